"""Statistics of values in groups: the samples in a cell, or the points at one position."""

from __future__ import annotations

import enum

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.jit import kernel


class Statistic(enum.IntEnum):
    """The choices of STATISTIC."""

    MEAN = 0
    MEDIAN = 1
    MINIMUM = 2
    MAXIMUM = 3
    STANDARD_DEVIATION = 4  # of the samples themselves (divided by n), so one sample gives 0
    COUNT = 5


# Kernels take plain integers.
_MINIMUM = int(Statistic.MINIMUM)
_MAXIMUM = int(Statistic.MAXIMUM)


def reduce_groups(cells: Integers, values: Floats, statistic: int) -> tuple[Integers, Floats]:
    """Take each value's group, counted from 0. Return the groups that hold any, and their statistics."""
    counts: Integers = np.zeros(int(cells.max()) + 1, np.int64)
    first, totals = np.zeros((2, counts.size))
    cells, values = cells.astype(np.int64, copy=False), np.ascontiguousarray(values, np.float64)
    _accumulate(cells, values, int(statistic), counts, first, totals)
    held = np.flatnonzero(counts)
    counts = counts[held]
    if statistic == Statistic.COUNT:
        return held, counts.astype(np.float64)
    if statistic == Statistic.MEDIAN:
        ranked, starts = values[np.lexsort((values, cells))], counts.cumsum() - counts
        return held, (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
    if statistic == Statistic.STANDARD_DEVIATION:
        first[held] += totals[held] / counts
        return held, np.sqrt(np.bincount(cells, (values - first[cells]) ** 2)[held] / counts)
    return held, first[held] + totals[held] / counts


@kernel
def _accumulate(
    cells: Integers, values: Floats, statistic: int, counts: Integers, first: Floats, totals: Floats
) -> None:
    """Sum from each cell's first value, so that a constant stays exact. For an extreme, `first` becomes that."""
    for at in range(len(cells)):
        cell, value = cells[at], values[at]
        if (
            not counts[cell]
            or (statistic == _MINIMUM and value < first[cell])
            or (statistic == _MAXIMUM and value > first[cell])
        ):
            first[cell] = value
        elif statistic != _MINIMUM and statistic != _MAXIMUM:
            totals[cell] += value - first[cell]
        counts[cell] += 1
