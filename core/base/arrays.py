"""Names for the kinds of array that the core passes around, and a way to sample them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# In quotes, because numpy 1.21 cannot evaluate them.
Floats = NDArray["np.floating[Any]"]
Integers = NDArray["np.integer[Any]"]
Mask = NDArray[np.bool_]

INVERSE_GOLDEN_RATIO = 0.6180339887498949


def stratified_indices(size: int, count: int) -> Integers:
    """Return up to `count` ascending indices below `size`, one from each equal stretch.

    Their places within the stretches follow the golden ratio, so that they fall in with no scan period.
    """
    if size <= count:
        return np.arange(size)
    stretches = np.arange(count)
    return ((stretches + stretches * INVERSE_GOLDEN_RATIO % 1) * (size / count)).astype(np.int64)
