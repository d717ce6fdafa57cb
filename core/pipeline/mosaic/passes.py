"""Joins granules that continue each other into passes, so that nothing shows where one file ends."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...geometry.crs import to_wkt
from ...geometry.grid import Tile
from .granule import Granule

# The step from one granule to the next, in its longest steps between lines: somewhere, and everywhere.
SHORTEST_JOINT, LONGEST_JOINT = 1.5, 15
LONGEST_GRANULE = timedelta(hours=3)  # a later start is another orbit over the same track
START, END = 0, 1


class Lines(NamedTuple):
    """A run of a granule's lines, counted from its first."""

    granule: Granule
    start: int
    stop: int

    @property
    def place(self) -> tuple[int, int]:
        """Return the number of their pass, and that of their first line in it."""
        return self.granule.pass_number, self.granule.first_line + self.start

    @property
    def window(self) -> Tile:
        """Return them as a window of the granule's file."""
        whole = self.granule.window
        return whole._replace(row=whole.row + self.start, rows=self.stop - self.start)


class Pass:
    """Granules one after another. Its lines are numbered through all of them."""

    def __init__(self, number: int, granules: Sequence[Granule]) -> None:
        self.granules = granules
        self.wanted = [granule for granule in granules if granule.is_wanted]
        self.first_lines = [0, *itertools.accumulate(granule.window.rows for granule in granules)]
        self.line_count = self.first_lines[-1]
        self.samples = granules[0].window.columns  # in each line
        for granule, first_line in zip(granules, self.first_lines):
            granule.pass_number = number
            granule.first_line = first_line

    def lines(self, start: int, stop: int) -> list[Lines]:
        """Return the lines from `start` to `stop`, as far as it has them, granule by granule."""
        first = max(int(np.searchsorted(self.first_lines, start, side="right")) - 1, 0)
        runs = []
        for granule, top in zip(self.granules[first:], self.first_lines[first:]):
            if top >= stop:
                break
            runs.append(Lines(granule, max(start - top, 0), min(stop - top, granule.window.rows)))
        return runs


def passes_of(granules: Sequence[Granule]) -> list[Pass]:
    """Return the passes of granules that come in the order of their times. Each granule is in just one."""
    successors: dict[Granule, Granule] = {}
    alike: dict[object, list[Granule]] = {}
    for granule in granules:
        if granule.is_whole_file:
            alike.setdefault((granule.window.columns, to_wkt(granule.crs)), []).append(granule)
    for group in alike.values():
        successors |= _successors(group)

    followers = set(successors.values())
    taken = set()
    passes: list[Pass] = []
    for granule in sorted(granules, key=lambda own: own in followers):  # a closed ring has no first, and comes last
        members = []
        member: Granule | None = granule
        while member and member not in taken:
            taken.add(member)
            members.append(member)
            member = successors.get(member)
        if members:
            passes.append(Pass(len(passes), members))
    return passes


def _successors(granules: Sequence[Granule]) -> dict[Granule, Granule]:
    """Return the granule that continues each, if any does. Their lines are equally long and in one CRS."""
    first_lines = np.array([granule.ends[START, :, 0] for granule in granules])  # (granules, axes, columns)
    successors = {}
    taken = set()
    for granule in granules:
        end = granule.ends[END]
        longest_steps = np.fmax.reduce(_lengths(np.diff(end, axis=1), axis=0), axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            joints = _lengths(first_lines - end[:, 0], axis=1) / longest_steps
        fits = (np.fmin.reduce(joints, axis=1) <= SHORTEST_JOINT) & (np.fmax.reduce(joints, axis=1) <= LONGEST_JOINT)
        for number in np.flatnonzero(fits):
            other = granules[number]
            if other is not granule and other not in taken and _follows(other, granule):
                successors[granule] = other
                taken.add(other)
                break
    return successors


def _follows(later: Granule, earlier: Granule) -> bool:
    """Tell whether a granule that starts where another ends does so soon after, and goes on in its direction."""
    if later.time and earlier.time and not timedelta(0) <= later.time - earlier.time <= LONGEST_GRANULE:
        return False
    arrival = earlier.ends[END, :, 0] - earlier.ends[END, :, -1]
    departure = later.ends[START, :, -1] - later.ends[START, :, 0]
    return bool(np.nansum(arrival * departure) >= 0)


def _lengths(vectors: Floats, axis: int) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=axis))
