"""Images as grey levels, and Nav2's rules for turning those into occupancy."""

import contextlib
import io
import re
import threading
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from hzmp_ompl.arrays import Bools
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.cells import (
    FREE,
    MAX_CELLS,
    MAX_GRID_BYTES,
    OCCUPIED,
    UNKNOWN,
    Cells,
    check_size,
)
from hzmp_ompl.formats.text import FilePath, decode, naming, read_bytes, warn

Grey = NDArray[np.uint8]

_ORIENTATION = 0x0112  # EXIF's tag; Pillow itself applies a TIFF's
_FORMATS = ("PNG", "PPM", "BMP", "GIF", "JPEG", "TIFF", "WEBP")
_PLAIN_NETPBM = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*P\0*[123]")
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_CRLF_HEADER = re.compile(rb"P([56])%b(\d{1,9})%b(\d{1,9})%b(\d{1,5})\r\n" % (_GAP, _GAP, _GAP))
_PILLOW = threading.Lock()


class Pixels(NamedTuple):
    """An image's 8-bit luma, which pixels are not opaque, and its RGB or RGBA if it has any."""

    grey: Grey
    translucent: Bools | None = None
    channels: Grey | None = None


class Shading(NamedTuple):
    """The settings of a ROS map that give grey levels their meaning."""

    free_thresh: float = 0.196
    occupied_thresh: float = 0.65
    negate: bool = False
    mode: str = "trinary"

    def table(self, channels: int = 1) -> Cells:
        """The cell value of each grey level g, whose occupancy is 1 - g / 255 unless negated.

        With more `channels`, the table is indexed by their sum, and g is their mean.
        """
        levels = np.arange(255 * channels + 1)
        if self.mode == "raw":
            levels = np.rint(levels / channels)
            return np.where(levels <= OCCUPIED, levels, UNKNOWN).astype(np.int8)
        shade = levels.astype(np.float32) / np.float32(levels[-1])  # single precision, as in Nav2
        occupancy = shade if self.negate else 1 - shade
        free, occupied = np.float32(self.free_thresh), np.float32(self.occupied_thresh)
        values = np.full(len(levels), UNKNOWN, np.int8)
        if self.mode == "scale":
            between = (free < occupancy) & (occupancy < occupied)
            values[between] = np.floor(100 * (occupancy[between] - free) / (occupied - free) + 0.5)
        values[occupancy >= occupied] = OCCUPIED
        values[occupancy <= free] = FREE
        return values

    def cells(self, pixels: Pixels) -> Cells:
        """The cell value of each pixel."""
        cells = self.table()[pixels.grey]
        if pixels.translucent is not None and self.mode != "raw":
            cells[pixels.translucent] = UNKNOWN
        return cells

    def averaged_cells(self, channels: Grey) -> Cells:
        """`cells` by ROS 1 and Humble, which take the mean of the colours, in one mode of alpha."""
        used = channels if self.mode == "trinary" else channels[..., :3]
        cells = self.table(used.shape[2])[used.sum(axis=2, dtype=np.uint16)]
        if self.mode == "scale" and channels.shape[2] == 4:
            cells[channels[..., 3] < 255] = UNKNOWN
        return cells


def read_image(path: FilePath) -> Cells:
    """The cells of a bare image by the usual ROS thresholds, with the top row first."""
    return Shading().cells(read_pixels(path))


def read_pixels(path: FilePath) -> Pixels:
    """The pixels of an image file, top row first."""
    data = read_bytes(path, MAX_GRID_BYTES)
    with naming(path):
        data = _mended_netpbm(data, path)
        try:
            with _own_size_limit(), Image.open(io.BytesIO(data), formats=_FORMATS) as image:
                check_size(image.height, image.width)
                pixels = _pixels(image)
                is_turned = image.format != "TIFF" and image.getexif().get(_ORIENTATION, 1) > 1
        except (InputError, MemoryError):
            raise
        except Image.DecompressionBombError:
            raise InputError(f"the image has more than the limit of {MAX_CELLS:,} cells") from None
        except UnidentifiedImageError:
            known = ", ".join(_FORMATS).replace("PPM", "PGM")
            raise InputError(f"it is no image of a known format ({known})") from None
        except Exception as error:  # Pillow's decoders raise whatever their parsing runs into
            cause = " ".join(str(error).split())[:100]
            raise InputError(f"the image is damaged or truncated: {cause}") from None
    if is_turned:
        warn(path, "its EXIF orientation is not applied, so a viewer shows it turned or mirrored")
    return pixels


@contextlib.contextmanager
def _own_size_limit() -> Iterator[None]:
    """Pillow's limit is a global, and below the size of real maps."""
    with _PILLOW, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow's are about metadata and its size limit
        before, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, MAX_CELLS
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = before


def _pixels(image: Image.Image) -> Pixels:
    if image.mode == "F":
        raise InputError("its pixels are floating-point numbers; save it with 8 or 16 bits")
    if image.mode.startswith("I"):  # Pillow's own conversion clips 16 bits instead of scaling them
        deep = np.asarray(image)
        grey = ((np.clip(deep, 0, 65535).astype(np.int32) + 128) // 257).astype(np.uint8)
        clear = image.info.get("transparency")
        return Pixels(grey, None if clear is None else deep == clear)
    if image.has_transparency_data:
        image = image.convert("RGBA")
        channels = np.asarray(image)
        return Pixels(np.asarray(image.convert("L")), channels[..., 3] < 255, channels)
    colours = None if image.mode in ("1", "L") else np.asarray(image.convert("RGB"))
    return Pixels(np.asarray(image if image.mode == "L" else image.convert("L")), None, colours)


def _mended_netpbm(data: bytes, path: FilePath) -> bytes:
    """Undo what a text editor does to a PGM: an encoding if it is plain, else a CRLF header.

    One byte ends a binary header, so the LF of a CRLF would be read as the first pixel.
    """
    if _PLAIN_NETPBM.match(data[:256]):
        return decode(data, path).lstrip().encode("ascii", errors="replace")
    if header := _CRLF_HEADER.match(data[:65536]):
        kind, width, height, top = map(int, header.groups())
        size = width * height * (3 if kind == 6 else 1) * (2 if top > 255 else 1)
        if len(data) - header.end() == size:
            return data[: header.end() - 2] + data[header.end() - 1 :]
        if len(data) - header.end() > size:
            raise InputError("its line ends were changed to CRLF, which damages a binary image")
    return data
