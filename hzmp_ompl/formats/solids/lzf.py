"""Undoing LZF, the compression of PCD files."""

import numpy as np

from hzmp_ompl.compiled import kernel, warm


def decompress(packed: bytes, size: int) -> np.ndarray | None:
    """The `size` bytes that were packed, or None if the data is damaged."""
    warm(_example)
    out = np.empty(size, np.uint8)
    return out if _decompress(np.frombuffer(packed, np.uint8), out) == size else None


def _example() -> None:
    _decompress(np.frombuffer(b"", np.uint8), np.empty(0, np.uint8))


@kernel
def _decompress(packed: np.ndarray, out: np.ndarray) -> int:
    """Fill `out`, and return the number of bytes made, or -1 if the data is damaged.

    A control byte below 32 begins a run of literals. Any other holds a length in its three high
    bits (7: a further byte adds to it) and the high bits of a distance back into the output.
    """
    read = made = np.int64(0)
    while read < len(packed):
        control = np.int64(packed[read])
        read += 1
        if control < 32:
            length = control + 1
            if read + length > len(packed) or made + length > len(out):
                return -1
            for k in range(length):
                out[made + k] = packed[read + k]
            read += length
        else:
            length, extra = (control >> 5) + 2, np.int64(control >> 5 == 7)
            if read + extra >= len(packed):
                return -1
            length += extra * np.int64(packed[read])
            source = made - ((control & 31) << 8) - np.int64(packed[read + extra]) - 1
            if source < 0 or made + length > len(out):
                return -1
            for k in range(length):
                out[made + k] = out[source + k]
            read += 1 + extra
        made += length
    return int(made)
