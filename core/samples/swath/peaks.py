"""Finds the single samples that stand out from all around them, such as fires, ships and lights."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from .projected import ProjectedSwath

SURROUNDINGS = 9  # samples along the side of the square that shows how much they usually differ
FAINT, CLEAR = 6.0, 9.0  # times that usual difference
REACH = 5  # samples along the side of the square that a peak affects


def nearness_to_peaks(swath: ProjectedSwath) -> Floats:
    """Return 1 for each flat sample near a clear peak or pit of a guide band, falling to 0 where there is none."""
    ndimage = require("scipy.ndimage")
    scores: Floats = np.zeros(swath.shape, np.float32)
    for guide in swath.guides():
        values = (swath.bands[guide.number].unpack().reshape(swath.shape) - guide.level).astype(np.float32)
        is_valid = np.isfinite(values)
        differences = np.where(is_valid, abs(values - _local_mean(values, 3)), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.fmax(scores, differences / _local_mean(differences, SURROUNDINGS))
    shares = ((scores - FAINT) / (CLEAR - FAINT)).clip(0, 1)
    return np.asarray(ndimage.maximum_filter(shares, REACH)).ravel()


def _local_mean(values: Floats, side: int) -> Floats:
    """Return the mean of the valid values in a square around each. A running sum would depend on where it starts."""
    correlate = require("scipy.ndimage").correlate1d
    is_valid = np.isfinite(values)
    sums = np.array([np.where(is_valid, values, 0), is_valid], np.float32)
    for axis in (1, 2):
        sums = correlate(sums, np.ones(side), axis, mode="constant")
    return np.asarray(sums[0] / np.maximum(sums[1], 1))
