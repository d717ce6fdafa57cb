"""Sorts by small whole numbers, in one pass."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Integers
from ..base.jit import kernel


def counting_order(keys: Integers, count: int) -> tuple[Integers, Integers]:
    """Sort flat keys below `count`, leaving out negative ones. Return the stable order, and `count + 1` starts.

    The indices that have key k are `order[starts[k] : starts[k + 1]]`.
    """
    order = np.empty(keys.size, np.int64)
    starts = np.zeros(count + 2, np.int64)
    _count_and_place(keys.astype(np.int32, copy=False), starts, order)
    return order[: starts[count]], starts[:-1]


@kernel
def _count_and_place(keys: Integers, starts: Integers, order: Integers) -> None:
    """A counting sort. `starts[k + 1]` is the next free place for key k, and so ends as the start of key k + 1."""
    for key in keys:
        if key >= 0:
            starts[key + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for index in range(len(keys)):
        if keys[index] >= 0:
            order[starts[keys[index] + 1]] = index
            starts[keys[index] + 1] += 1
