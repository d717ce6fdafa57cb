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
        """Tabulate a filter of one term, which has the same `kernel` of the offset in samples along both axes."""
        table = np.ascontiguousarray(kernel(tap_offsets(taps, PHASES))[None])
        return cls(across=table, down=table)

    @property
    def taps(self) -> int:
        """Return how many samples it draws on along each axis."""
        return int(self.across.shape[1])


def tap_offsets(taps: int, phases: int) -> Floats:
    """Return (taps, phases + 1): each tap's position less the target's, in samples."""
    return np.arange(taps)[:, None] + 1 - taps / 2 - np.linspace(0, 1, phases + 1)


@inlined
def tap_count(table: Floats, scale: float) -> int:
    """Return how many samples one of a filter's tables draws on when it is widened `scale` times."""
    return math.ceil(table.shape[1] * scale - 1e-9)


@inlined
def fill_taps(table: Floats, position: float, scale: float, weights: Floats) -> int:
    """Fill `weights`, (terms, `tap_count` or more), for a target at `position`. Return the first tap's sample.

    Samples lie at whole numbers. One at offset d weighs k(d / scale) / scale, where k is
    interpolated linearly between the table's phases.
    """
    taps = table.shape[1]
    phases = table.shape[2] - 1
    shrink = 1 / scale
    first = math.floor(position - 0.5 * taps * scale) + 1
    for slot in range(tap_count(table, scale)):
        from_edge = (first + slot - position) * shrink + 0.5 * taps  # of the kernel, in taps
        tap = min(max(math.ceil(from_edge) - 1, 0), taps - 1) if scale > 1 else slot
        phase = (tap + 1 - from_edge) * phases
        entry = unsigned(min(max(int(phase), 0), phases - 1))
        in_support = phase > -1e-6  # the last sample of a widened kernel may lie beyond its end
        for term in range(len(table)):
            low = table[term, unsigned(tap), entry]
            high = table[term, unsigned(tap), unsigned(entry + 1)]
            weights[term, slot] = (low + (phase - entry) * (high - low)) * shrink * in_support
    return first
