"""A reconstruction filter as tables, so that one loop applies every kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import inlined
from ...base.lanes import unsigned

PHASES = 2048  # between them, weights are interpolated to about 1e-7
SAME_SIZE = 1.05  # a cell up to this many samples wide needs no wider kernel


class Filter(NamedTuple):
    """The weight of a sample is the sum, over a few terms, of an `across` factor times a `down` factor.

    Both tables are (terms, taps, phases + 1). The taps are the nearest samples along an axis, and
    the phase runs from 0 to 1 as the target moves through the range that these taps serve.
    """

    across: Floats
    down: Floats

    @classmethod
    def separable(cls, kernel: Callable[[Floats], Floats], taps: int) -> Filter:
        table = np.ascontiguousarray(kernel(tap_offsets(taps, PHASES))[None])
        return cls(table, table)

    @property
    def taps(self) -> int:
        return int(self.across.shape[1])


def tap_offsets(taps: int, phases: int) -> Floats:
    """Return (taps, phases + 1): each tap's position less the target's."""
    return np.arange(taps)[:, None] + 1 - taps / 2 - np.linspace(0, 1, phases + 1)


@inlined
def tap_count(table: Floats, scale: float) -> int:
    return math.ceil(table.shape[1] * scale - 1e-9)


@inlined
def fill_taps(table: Floats, position: float, scale: float, weights: Floats) -> int:
    """Fill (terms, `tap_count` or more) with the weights at a position, of the filter widened `scale` times.

    Samples lie at whole numbers. Return the first tap's.
    """
    taps, phases, shrink = table.shape[1], table.shape[2] - 1, 1 / scale
    first = math.floor(position - 0.5 * taps * scale) + 1
    for place in range(tap_count(table, scale)):
        along = (first + place - position) * shrink + 0.5 * taps
        tap = min(max(math.ceil(along) - 1, 0), taps - 1) if scale > 1 else place
        phase = (tap + 1 - along) * phases
        step = unsigned(min(max(int(phase), 0), phases - 1))
        for term in range(len(table)):
            low, high = table[term, unsigned(tap), step], table[term, unsigned(tap), unsigned(step + 1)]
            weights[term, place] = (low + (phase - step) * (high - low)) * shrink * (phase > -1e-6)
    return first
