"""Sorts by small whole numbers, in one pass."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Integers
from ..base.jit import kernel


def counting_order(keys: Integers, count: int) -> tuple[Integers, Integers]:
    """Return the stable order of keys below `count`, and where each key starts in it. Negative keys are left out."""
    order, starts = np.empty(keys.size, np.int64), np.zeros(count + 2, np.int64)
    _count_and_place(keys.astype(np.int32, copy=False), starts, order)
    return order[: starts[count]], starts[:-1]


@kernel
def _count_and_place(keys: Integers, starts: Integers, order: Integers) -> None:
    for key in keys:
        if key >= 0:
            starts[key + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for index in range(len(keys)):
        if keys[index] >= 0:
            order[starts[keys[index] + 1]] = index
            starts[keys[index] + 1] += 1
