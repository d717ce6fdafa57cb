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


def reduce_groups(groups: Integers, values: Floats, statistic: int) -> tuple[Integers, Floats]:
    """Return the groups that hold any value, in ascending order, and the `Statistic` of each.

    `groups` gives each value's group, counted from 0. Both arrays are flat, and must not be empty.
    """
    counts: Integers = np.zeros(int(groups.max()) + 1, np.int64)
    origins, totals = np.zeros((2, counts.size))
    groups = groups.astype(np.int64, copy=False)
    values = np.ascontiguousarray(values, np.float64)
    _accumulate(groups, values, int(statistic), counts, origins, totals)
    occupied = np.flatnonzero(counts)
    counts = counts[occupied]

    if statistic == Statistic.COUNT:
        return occupied, counts.astype(np.float64)
    if statistic == Statistic.MEDIAN:
        ranked = values[np.lexsort((values, groups))]
        starts = counts.cumsum() - counts
        return occupied, (ranked[starts + (counts - 1) // 2] + ranked[starts + counts // 2]) / 2
    if statistic == Statistic.STANDARD_DEVIATION:
        origins[occupied] += totals[occupied] / counts  # now the means
        squared_deviations = np.bincount(groups, (values - origins[groups]) ** 2)[occupied]
        return occupied, np.sqrt(squared_deviations / counts)
    # The mean; or an extreme, whose totals are zero.
    return occupied, origins[occupied] + totals[occupied] / counts


@kernel
def _accumulate(
    groups: Integers, values: Floats, statistic: int, counts: Integers, origins: Floats, totals: Floats
) -> None:
    """Count each group's values, and sum them less the group's first value, so that a constant stays exact.

    That first value goes into `origins`. For a minimum or maximum, the extreme goes there and nothing is summed.
    """
    for index in range(len(groups)):
        group = groups[index]
        value = values[index]
        if (
            not counts[group]
            or (statistic == _MINIMUM and value < origins[group])
            or (statistic == _MAXIMUM and value > origins[group])
        ):
            origins[group] = value
        elif statistic != _MINIMUM and statistic != _MAXIMUM:
            totals[group] += value - origins[group]
        counts[group] += 1
