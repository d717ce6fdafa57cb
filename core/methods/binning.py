"""Binning: a statistic of the samples that fall in each cell (Zinger 2004, section 6.2.4)."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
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
        """Take samples sorted by cell; return the cells that hold any, and their statistics."""
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        counts = np.diff(starts, append=cells.size)
        if self.statistic == Statistic.COUNT:
            result: Floats = counts.astype(np.float64)
        elif self.statistic == Statistic.MEDIAN:
            ranked = values[np.lexsort((values, cells))]
            result = (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
        elif self.statistic in (Statistic.MINIMUM, Statistic.MAXIMUM):
            result = (np.minimum if self.statistic == Statistic.MINIMUM else np.maximum).reduceat(values, starts)
        else:
            # From each cell's first value, so that a constant stays exact.
            result = values[starts] + np.add.reduceat(values - np.repeat(values[starts], counts), starts) / counts
            if self.statistic == Statistic.STANDARD_DEVIATION:
                result = np.sqrt(np.add.reduceat((values - np.repeat(result, counts)) ** 2, starts) / counts)
        return cells[starts], result
