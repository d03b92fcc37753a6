"""The process that decompresses a LAZ file: its bytes in, and x, y and z out as int32.

A damaged file can make the decompressor abort or loop, which must not happen in the user's process.
It is run as a script, so that it starts without numba.
"""

import io
import sys

import laspy
import numpy as np

_CHUNK = 1_000_000  # points at a time, since their other fields are decompressed too


def main() -> None:
    stream = io.BytesIO(sys.stdin.buffer.read())
    with laspy.open(stream, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False) as reader:
        for points in reader.chunk_iterator(_CHUNK):
            sys.stdout.buffer.write(np.column_stack([points.X, points.Y, points.Z]).tobytes())


if __name__ == "__main__":
    main()
