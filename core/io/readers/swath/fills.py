"""Finds the coordinates that are fill values, although the file does not say so."""

from __future__ import annotations

import numpy as np

from ....base.arrays import Floats, Mask
from ....geometry.crs import are_positions
from ....samples.swath.links import probe

FILLS = (-999, -9999, -99999, -999999, -32767, -32768)  # with any decimals
FILL_POSITIONS = ((0, 0), (-1, -1), (0, -90))  # NEMO writes the second, and NSCAT the third
FILL_STEPS = 6  # such a value is a fill if it lies this many steps outside the other coordinates


def is_fill(x: Floats, y: Floats) -> Mask:
    """Flag missing coordinates, and the customary fill values unless they fit in with the rest."""
    missing = ~are_positions(x, y)
    suspect = np.logical_or.reduce([(x == fill_x) & (y == fill_y) for fill_x, fill_y in FILL_POSITIONS])
    for values in (x, y):
        low = values <= max(FILLS)
        suspect[low] |= np.isin(np.trunc(values[low]), FILLS)
    if not suspect.any():
        return missing
    good_x = np.where(missing | suspect, np.nan, x)
    good_y = np.where(missing | suspect, np.nan, y)
    # A fill repeats. Real samples may truncate to one too, but each to a position of its own.
    _, position_index, repeats = np.unique(x[suspect] + 1j * y[suspect], return_inverse=True, return_counts=True)
    outlying = np.zeros(position_index.size, np.bool_)
    for values, good in ((x[suspect], good_x), (y[suspect], good_y)):
        if np.isfinite(good).any():
            margin = FILL_STEPS * median_step(good_x, good_y) + 1
            outlying |= (values < np.nanmin(good) - margin) | (values > np.nanmax(good) + margin)
    missing[suspect] |= (repeats[position_index] > 2) | outlying
    return missing


def median_step(x: Floats, y: Floats) -> float:
    """Return the median distance to the farther of a sample's next two neighbours."""
    line, sample = probe(x.shape)
    to_next_sample = np.hypot(x[line, sample + 1] - x[line, sample], y[line, sample + 1] - y[line, sample])
    to_next_line = np.hypot(x[line + 1, sample] - x[line, sample], y[line + 1, sample] - y[line, sample])
    steps = np.maximum(to_next_sample, to_next_line)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan
