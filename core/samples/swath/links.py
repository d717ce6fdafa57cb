"""Decides which neighbours in the image are neighbours on the ground.

In the kernels of this package, (ux, uy) is a step along the scan line, and (vx, vy) a step to the next line.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, stratified_indices
from ...base.jit import inlined, kernel
from ...base.threads import Pool

# The bits of a sample's links.
NEXT_SAMPLE = 1
PREVIOUS_SAMPLE = 2
NEXT_LINE = 4
PREVIOUS_LINE = 8
BOTH_LINES = NEXT_LINE | PREVIOUS_LINE  # the highest bits, so `links >= BOTH_LINES` says that both are set
ALL_LINKS = NEXT_SAMPLE | PREVIOUS_SAMPLE | BOTH_LINES

PROBES = 5000  # samples at which the spacing is measured
THINNEST_PIXEL = 1e-9  # of the step along the line: lines closer than this coincide
LEAP = 8.0  # a sideways step this many gaps long is wrong geolocation, not aircraft roll


class Spacing(NamedTuple):
    """Median distances on the chart: between the samples of a line, and between lines."""

    along: float
    across: float


def probe(shape: tuple[int, ...], count: int = PROBES) -> tuple[Integers, Integers]:
    """Return the lines and samples of up to `count` well-spread places that have a next line and a next sample."""
    samples = max(shape[1] - 1, 1)
    picks = stratified_indices((shape[0] - 1) * (shape[1] - 1), count)
    return picks // samples, picks % samples


def median_spacing(x: Floats, y: Floats) -> Spacing | None:
    """Return the median spacing of positions given as (lines, samples).

    It is None if no two lines, or no two samples of a line, lie apart.
    """
    for count in (PROBES, x.size):  # if the probes find nothing, try every sample
        line, sample = probe(x.shape, count)
        ux, uy = x[line, sample + 1] - x[line, sample], y[line, sample + 1] - y[line, sample]
        vx, vy = x[line + 1, sample] - x[line, sample], y[line + 1, sample] - y[line, sample]
        along = np.hypot(ux, uy)
        area = abs(ux * vy - uy * vx)
        apart = area > THINNEST_PIXEL * along**2
        if apart.any():
            across = area[apart] / along[apart]
            return Spacing(along=float(np.median(along[apart])), across=float(np.median(across)))
    return None


def link_samples(x: Floats, y: Floats, spacing: Spacing, max_gap: float, pool: Pool) -> Integers:
    """Return each sample's links to its four neighbours, as bits in a (lines, samples) array like `x` and `y`.

    A step is no link if it is a gap: over `max_gap` times both the median spacing and the
    step beside it. Nor is a lone step backwards, where a whiskbroom starts its next scan.
    """
    mean_spacing = math.sqrt(spacing.along * spacing.across)
    along_limit = max_gap * max(spacing.along, mean_spacing)
    across_limit = max_gap * max(spacing.across, mean_spacing)
    forward: Array = np.empty(x.shape, np.uint8)
    pool.split(_link_forward, len(x), x, y, along_limit, across_limit, float(max_gap), forward)

    # Each link forward is also the neighbour's link back.
    links = forward.copy()
    links[:, 1:] |= (forward[:, :-1] & NEXT_SAMPLE) * np.uint8(PREVIOUS_SAMPLE // NEXT_SAMPLE)
    links[1:] |= (forward[:-1] & NEXT_LINE) * np.uint8(PREVIOUS_LINE // NEXT_LINE)
    return links


@inlined
def _step(x: Floats, y: Floats, line: int, sample: int, down: int, right: int) -> tuple[float, float]:
    """Return the step from a sample to the one `down` lines and `right` samples on; NaN beyond the swath."""
    if line < 0 or sample < 0 or line + down >= x.shape[0] or sample + right >= x.shape[1]:
        return np.nan, np.nan
    return x[line + down, sample + right] - x[line, sample], y[line + down, sample + right] - y[line, sample]


@inlined
def _is_gap(x: Floats, y: Floats, line: int, sample: int, down: int, right: int, squared_limit: float) -> bool:
    """Tell whether a long step is a gap: a step before or after it is under the limit, or neither exists."""
    for side in (-1, 1):
        dx, dy = _step(x, y, line + side * down, sample + side * right, down, right)
        if dx * dx + dy * dy < squared_limit:
            return True
    # Long steps on both sides mean a sparse region, provided that they exist.
    before_x, _ = _step(x, y, line - down, sample - right, down, right)
    after_x, _ = _step(x, y, line + down, sample + right, down, right)
    return math.isnan(before_x) and math.isnan(after_x)


@kernel
def _link_forward(
    first: int, last: int, x: Floats, y: Floats, along_limit: float, across_limit: float, max_gap: float,
    links: Integers,
) -> None:  # fmt: skip
    """Set NEXT_SAMPLE and NEXT_LINE in lines `first` to `last`, by the rules of `link_samples`."""
    for line in range(first, last):
        for sample in range(x.shape[1]):
            flags = 0
            ux, uy = _step(x, y, line, sample, 0, 1)
            along_squared = ux * ux + uy * uy
            if along_squared <= along_limit**2 or (
                along_squared > 0 and not _is_gap(x, y, line, sample, 0, 1, along_squared / max_gap**2)
            ):
                flags |= NEXT_SAMPLE
            else:  # the step before gives the line's direction instead
                ux, uy = _step(x, y, line, sample - 1, 0, 1)
                along_squared = ux * ux + uy * uy

            vx, vy = _step(x, y, line, sample, 1, 0)
            across_squared = vx * vx + vy * vy
            advance = ux * vy - uy * vx  # the signed distance between the lines, times the length of u
            linked = across_squared >= 0  # false for NaN
            if across_squared > across_limit**2:
                sideways = advance**2 < along_squared * across_limit**2 and across_squared < (LEAP * across_limit) ** 2
                linked = sideways or not _is_gap(x, y, line, sample, 1, 0, across_squared / max_gap**2)

            # A step against both the one before and the one after starts a new scan.
            before_x, before_y = _step(x, y, line - 1, sample, 1, 0)
            if (ux * before_y - uy * before_x) * advance < 0:
                after_x, after_y = _step(x, y, line + 1, sample, 1, 0)
                linked &= not (ux * after_y - uy * after_x) * advance < 0
            links[line, sample] = flags | (NEXT_LINE if linked else 0)
