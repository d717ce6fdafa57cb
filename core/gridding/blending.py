"""Joins surfaces that are solved window by window, so that what little they differ by makes no step."""

from __future__ import annotations

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..base.arrays import Floats, Integers
from ..geometry.grid import Bounds

AHEAD = 8  # windows that may be solved before they are needed

Solution = TypeVar("Solution")


def smooth_step(share: Floats) -> Floats:
    """Rise from 0 to 1 as `share` does, without a kink at either end."""
    share = share.clip(0, 1)
    return np.asarray(share * share * (3 - 2 * share))


@dataclass(frozen=True)
class WindowGrid:
    """Windows of one size, numbered row by row from the north-west, as tiles are. Lengths are on a chart."""

    west: float
    north: float
    sides: tuple[float, float]  # the width and the height of a window
    counts: tuple[int, int]  # how many there are across, and down
    blended: float  # on either side of a joint

    def box(self, number: int) -> Bounds:
        """Return the ground that a window serves, without what it shares with its neighbours."""
        row, column = divmod(number, self.counts[0])
        width, height = self.sides
        west, north = self.west + column * width, self.north - row * height
        return west, north - height, west + width, north

    def over(self, box: Bounds) -> list[int]:
        """Return the numbers of the windows that serve some part of a box."""
        west, south, east, north = box
        spans = []
        for axis, offsets in enumerate(
            [(west - self.west, east - self.west), (self.north - north, self.north - south)]
        ):
            firsts, shares = self._pairs(np.array(offsets), axis)
            spans.append(range(firsts[0] + (shares[0] == 1), firsts[1] + (shares[1] > 0) + 1))
        columns, rows = spans
        return [int(row * self.counts[0] + column) for row in rows for column in columns]

    def uses(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers, Floats]]:
        """Yield, in the order of the windows, a window's number, some flat positions, and its share in their values."""
        columns, east_shares = self._pairs(x - self.west, axis=0)
        rows, south_shares = self._pairs(self.north - y, axis=1)
        uses = defaultdict(list)
        for down, across in np.ndindex(2, 2):
            shares = (south_shares if down else 1 - south_shares) * (east_shares if across else 1 - east_shares)
            served = np.flatnonzero(shares)
            numbers = (rows[served] + down) * self.counts[0] + columns[served] + across
            lowest = int(numbers.min()) if numbers.size else 0
            for number in map(int, lowest + np.flatnonzero(np.bincount(numbers - lowest))):
                own = served[numbers == number]
                uses[number].append((number, own, shares[own]))
        for number in sorted(uses):
            yield from uses[number]

    def _pairs(self, offsets: Floats, axis: int) -> tuple[Integers, Floats]:
        """Return the first of the two windows along an axis that serve each position, and the share of the second."""
        in_windows = offsets / self.sides[axis]
        joints = np.rint(in_windows).clip(1, max(self.counts[axis] - 1, 1))
        if self.counts[axis] == 1:
            return joints.astype(np.int64) - 1, np.zeros(offsets.size)
        half_width = self.blended / self.sides[axis]
        return joints.astype(np.int64) - 1, smooth_step(0.5 + (in_windows - joints) / (2 * half_width))


class SolvedWindows(Generic[Solution]):
    """Solves each of `count` windows when it is first needed, and keeps the last `capacity`. Threads share them."""

    def __init__(self, solve: Callable[[int], Solution], count: int, capacity: int) -> None:
        self._solve = solve
        self._count = count
        self._capacity = capacity + AHEAD
        self._locks: dict[int, threading.Lock] = {}
        self._solved: OrderedDict[int, Solution] = OrderedDict()

    def __getitem__(self, number: int) -> Solution:
        """Return a window. While another thread is solving it, get on with the next, which tiles will soon ask for."""
        if self._lock(number).locked() and number not in self._solved:
            untaken = (own for own in range(number + 1, self._count)[:AHEAD] if not self._is_taken(own))
            if following := next(untaken, None):
                self._solved_once(following)
        return self._solved_once(number)

    def _lock(self, number: int) -> threading.Lock:
        return self._locks.setdefault(number, threading.Lock())

    def _is_taken(self, number: int) -> bool:
        return number in self._solved or self._lock(number).locked()

    def _solved_once(self, number: int) -> Solution:
        with self._lock(number):
            solution = self._solved.get(number)
            if solution is None:
                solution = self._solved[number] = self._solve(number)
                if len(self._solved) > self._capacity:
                    self._solved.popitem(last=False)
            return solution
