"""Arrays that grow inside kernels."""

import numpy as np

from hzmp_ompl.compiled import inner


@inner
def grown(array: np.ndarray, rows: int) -> np.ndarray:
    """A C-ordered array with room for twice `rows` rows, which begins with those of `array`."""
    larger = np.empty((2 * rows,) + array.shape[1:], array.dtype)  # noqa: RUF005 (numba)
    old, new = array.reshape(-1), larger.reshape(-1)
    for i in range(len(old)):
        new[i] = old[i]
    return larger
