"""Binning: a statistic of the samples that fall in each cell (Zinger 2004, section 6.2.4)."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..compiled.jit import kernel
from ..errors import check_choice
from .base import Method


class Statistic(enum.IntEnum):
    """The choices of STATISTIC."""

    MEAN = 0
    MEDIAN = 1
    MINIMUM = 2
    MAXIMUM = 3
    STANDARD_DEVIATION = 4  # of the samples themselves (divided by n), so one sample gives 0
    COUNT = 5


@dataclass(frozen=True)
class Binning(Method):
    """The one method that reads a cell's area rather than its centre. Cells without a sample stay empty."""

    name = "binning"
    needs_samples = True

    statistic: Statistic | int = Statistic.MEAN

    def __post_init__(self) -> None:
        check_choice("STATISTIC", self.statistic, len(Statistic))

    def reduce(self, cells: Integers, values: Floats) -> tuple[Integers, Floats]:
        """Take each sample's cell, counted from 0. Return the cells that hold any, and their statistics."""
        counts: Integers = np.zeros(int(cells.max()) + 1, np.int64)
        first, totals = np.zeros((2, counts.size))
        cells, values = cells.astype(np.int64, copy=False), np.ascontiguousarray(values, np.float64)
        _accumulate(cells, values, int(self.statistic), counts, first, totals)
        held = np.flatnonzero(counts)
        counts = counts[held]
        if self.statistic == Statistic.COUNT:
            return held, counts.astype(np.float64)
        if self.statistic == Statistic.MEDIAN:
            ranked, starts = values[np.lexsort((values, cells))], counts.cumsum() - counts
            return held, (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
        if self.statistic == Statistic.STANDARD_DEVIATION:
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
        if not counts[cell] or (statistic == 2 and value < first[cell]) or (statistic == 3 and value > first[cell]):
            first[cell] = value
        elif statistic != 2 and statistic != 3:
            totals[cell] += value - first[cell]
        counts[cell] += 1
