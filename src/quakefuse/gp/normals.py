"""Standard normals in bulk, several times faster than NumPy's.

Each is one of 65,536 equally likely values, picked by 16 random bits. The mean is 0 and the
variance 1, but the tails end at 4.3: they suit the many small innovations of a field, and not a
variable whose own tail matters.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .arrays import Singles, compiled

_QUANTILES = ndtri((np.arange(2**16) + 0.5) / 2**16)
LEVELS = (_QUANTILES / _QUANTILES.std()).astype(np.float32)


def fill_with_normals(out: Singles, rng: np.random.Generator) -> None:
    """`out` must be contiguous."""
    words = rng.integers(2**64, size=-(-out.size // 4), dtype=np.uint64)
    _look_up(LEVELS, words.view(np.uint16), out.reshape(-1))


@compiled
def _look_up(levels: Singles, picks: NDArray[np.uint16], out: Singles) -> None:
    for index in range(len(out)):
        out[index] = levels[picks[index]]
