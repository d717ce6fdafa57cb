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


class LocalSpacing(NamedTuple):
    """Chart lengths as (lines, samples); zero where a sample has no position."""

    along: Floats
    across: Floats
    steady_along: Floats
    steady_across: Floats


def measure_spacing(corners: Floats, shape: tuple[int, ...], pool: Pool) -> LocalSpacing:
    spacing = LocalSpacing(*np.empty((4, *shape), np.float32))
    pool.split(_measure, len(corners), corners, spacing.along.reshape(-1), spacing.across.reshape(-1))
    pool.split(_average_lines, shape[1], *spacing, np.zeros((3, shape[1])))
    return spacing


@kernel
def _measure(first: int, last: int, corners: Floats, along: Floats, across: Floats) -> None:
    for sample in range(unsigned(first), unsigned(last)):
        ux, uy, vx, vy = pixel_axes(corners, sample)
        length = math.sqrt(ux * ux + uy * uy)
        along[sample] = length
        across[sample] = abs(ux * vy - uy * vx) / length if length > 0 else math.sqrt(vx * vx + vy * vy)


@kernel
def _average_lines(
    first: int, last: int, along: Floats, across: Floats, steady_along: Floats, steady_across: Floats, sums: Floats
) -> None:
    lines = len(along)
    for line in range(-STEADY_LINES, lines):
        for other, sign in ((line + STEADY_LINES, 1.0), (line - STEADY_LINES - 1, -1.0)):
            if 0 <= other < lines:
                for sample in range(unsigned(first), unsigned(last)):
                    sums[0, sample] += sign * along[other, sample]
                    sums[1, sample] += sign * across[other, sample]
                    sums[2, sample] += sign * (along[other, sample] > 0)
        if line >= 0:
            for sample in range(unsigned(first), unsigned(last)):
                share = 1 / max(sums[2, sample], 1.0)
                steady_along[line, sample] = sums[0, sample] * share
                steady_across[line, sample] = sums[1, sample] * share
