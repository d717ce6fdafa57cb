"""Decides which neighbours in the image are neighbours on the ground."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, spread_picks
from ...base.jit import inlined, kernel
from ...base.threads import Pool

NEXT_SAMPLE, PREVIOUS_SAMPLE, NEXT_LINE, PREVIOUS_LINE = 1, 2, 4, 8
PROBES = 5000
LEAP = 8.0  # a sideways step this many gaps long is wrong geolocation, not aircraft roll


class Spacing(NamedTuple):
    """Median distances on the ground: between the samples of a line, and between lines."""

    along: float
    across: float


def probe(shape: tuple[int, ...], count: int = PROBES) -> tuple[Integers, Integers]:
    """Pick up to `count` well-spread (line, sample) pairs that have a next line and a next sample."""
    samples = max(shape[1] - 1, 1)
    picks = spread_picks((shape[0] - 1) * (shape[1] - 1), count)
    return picks // samples, picks % samples


def median_spacing(x: Floats, y: Floats) -> Spacing | None:
    """Return None if no two lines, or no two samples of a line, lie apart."""
    for count in (PROBES, x.size):
        line, sample = probe(x.shape, count)
        ux, uy = x[line, sample + 1] - x[line, sample], y[line, sample + 1] - y[line, sample]
        vx, vy = x[line + 1, sample] - x[line, sample], y[line + 1, sample] - y[line, sample]
        along, area = np.hypot(ux, uy), abs(ux * vy - uy * vx)
        apart = area > 1e-9 * along**2
        if apart.any():
            return Spacing(float(np.median(along[apart])), float(np.median(area[apart] / along[apart])))
    return None


def link_samples(x: Floats, y: Floats, spacing: Spacing, max_gap: float, pool: Pool) -> Integers:
    """Flag each sample's links to its four neighbours.

    A step is no link if it is a gap: over `max_gap` times both the median spacing and the
    step beside it. Nor is a lone step backwards, where a whiskbroom starts its next scan.
    """
    mean = math.sqrt(spacing.along * spacing.across)
    forward: Array = np.empty(x.shape, np.uint8)
    limits = max_gap * max(spacing.along, mean), max_gap * max(spacing.across, mean)
    pool.split(_link_forward, len(x), x, y, *limits, float(max_gap), forward)
    links = forward.copy()
    links[:, 1:] |= (forward[:, :-1] & NEXT_SAMPLE) * np.uint8(PREVIOUS_SAMPLE // NEXT_SAMPLE)
    links[1:] |= (forward[:-1] & NEXT_LINE) * np.uint8(PREVIOUS_LINE // NEXT_LINE)
    return links


@inlined
def _step(x: Floats, y: Floats, line: int, sample: int, down: int, right: int) -> tuple[float, float]:
    if line < 0 or sample < 0 or line + down >= x.shape[0] or sample + right >= x.shape[1]:
        return np.nan, np.nan
    return x[line + down, sample + right] - x[line, sample], y[line + down, sample + right] - y[line, sample]


@inlined
def _is_gap(x: Floats, y: Floats, line: int, sample: int, down: int, right: int, squared_limit: float) -> bool:
    """Tell whether neither step beside a long one reaches the limit."""
    for side in (-1, 1):
        dx, dy = _step(x, y, line + side * down, sample + side * right, down, right)
        if dx * dx + dy * dy < squared_limit:
            return True
    # Long steps on both sides mean a sparse region, provided that they exist.
    bx, _ = _step(x, y, line - down, sample - right, down, right)
    ax, _ = _step(x, y, line + down, sample + right, down, right)
    return math.isnan(bx) and math.isnan(ax)


@kernel
def _link_forward(
    first: int, last: int, x: Floats, y: Floats, along_limit: float, across_limit: float, ratio: float, links: Integers
) -> None:
    for line in range(first, last):
        for sample in range(x.shape[1]):
            flags = 0
            ux, uy = _step(x, y, line, sample, 0, 1)
            along = ux * ux + uy * uy
            if along <= along_limit**2 or (along > 0 and not _is_gap(x, y, line, sample, 0, 1, along / ratio**2)):
                flags |= NEXT_SAMPLE
            else:
                ux, uy = _step(x, y, line, sample - 1, 0, 1)
                along = ux * ux + uy * uy
            vx, vy = _step(x, y, line, sample, 1, 0)
            across, advance = vx * vx + vy * vy, ux * vy - uy * vx
            linked = across >= 0
            if across > across_limit**2:
                sideways = advance**2 < along * across_limit**2 and across < (LEAP * across_limit) ** 2
                linked = sideways or not _is_gap(x, y, line, sample, 1, 0, across / ratio**2)
            bx, by = _step(x, y, line - 1, sample, 1, 0)
            if (ux * by - uy * bx) * advance < 0:
                ax, ay = _step(x, y, line + 1, sample, 1, 0)
                linked &= not (ux * ay - uy * ax) * advance < 0
            links[line, sample] = flags | (NEXT_LINE if linked else 0)
