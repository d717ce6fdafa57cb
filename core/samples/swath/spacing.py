"""Local sample spacing, from which the metric takes its default widths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import kernel
from ...base.lanes import unsigned
from ...base.threads import Pool
from .pixels import pixel_axes

STEADY_LINES = 32  # on either side; long enough to average out the aircraft's pitching
_ALONG, _ACROSS, _COUNT = range(3)  # the rows of the running sums


class LocalSpacing(NamedTuple):
    """Chart lengths, one for each sample. `along` and `across` are zero where a sample has no position."""

    along: Floats  # the pixel's length along its line
    across: Floats  # its width at right angles to that
    steady_along: Floats  # the same two, averaged over the lines before and after
    steady_across: Floats


def measure_spacing(corners: Floats, shape: tuple[int, ...], pool: Pool) -> LocalSpacing:
    """Return the spacing as flat arrays, from the `Pixels.corners` of a swath whose `shape` is (lines, samples)."""
    planes = np.empty((4, *shape), np.float32)
    spacing = LocalSpacing(*planes.reshape(4, -1))  # the same memory
    pool.split(_measure, len(corners), corners, spacing.along, spacing.across)
    samples = shape[1]
    running_sums = np.zeros((3, samples))
    pool.split(_average_lines, samples, *planes, running_sums)
    return spacing


@kernel
def _measure(first: int, last: int, corners: Floats, along: Floats, across: Floats) -> None:
    """Take |u| along and |u x v| / |u| across, where u and v are the pixel's axes."""
    for sample in range(unsigned(first), unsigned(last)):
        ux, uy, vx, vy = pixel_axes(corners, sample)
        length = math.sqrt(ux * ux + uy * uy)
        along[sample] = length
        across[sample] = abs(ux * vy - uy * vx) / length if length > 0 else math.sqrt(vx * vx + vy * vy)


@kernel
def _average_lines(
    first: int, last: int, along: Floats, across: Floats, steady_along: Floats, steady_across: Floats, sums: Floats
) -> None:
    """Take a running mean down columns `first` to `last`, over STEADY_LINES on either side.

    A line enters `sums` with the sign +1 and leaves with -1. Samples without a position do not count.
    """
    lines = len(along)
    for line in range(-STEADY_LINES, lines):
        for other_line, sign in ((line + STEADY_LINES, 1.0), (line - STEADY_LINES - 1, -1.0)):
            if 0 <= other_line < lines:
                for sample in range(unsigned(first), unsigned(last)):
                    sums[_ALONG, sample] += sign * along[other_line, sample]
                    sums[_ACROSS, sample] += sign * across[other_line, sample]
                    sums[_COUNT, sample] += sign * (1.0 if along[other_line, sample] > 0 else 0.0)
        if line >= 0:
            for sample in range(unsigned(first), unsigned(last)):
                inverse_count = 1 / max(sums[_COUNT, sample], 1.0)
                steady_along[line, sample] = sums[_ALONG, sample] * inverse_count
                steady_across[line, sample] = sums[_ACROSS, sample] * inverse_count
