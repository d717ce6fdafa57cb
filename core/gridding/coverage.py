"""Decides which cells get a value, for bands that each have their own gaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.bands import Band
from ..base.lanes import packets
from ..base.threads import Pool
from ..geometry.search import EVERY_SAMPLE
from ..samples.layout import Samples
from .weights import Targets


@dataclass
class BandGroup:
    """Bands that lack the same samples."""

    usable: Mask
    numbers: list[int] = field(default_factory=list)


def group_bands(bands: Sequence[Band]) -> list[BandGroup]:
    groups: dict[int, BandGroup] = {}
    for number, band in enumerate(bands):
        if id(band.missing) not in groups:
            groups[id(band.missing)] = BandGroup(EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1))
        groups[id(band.missing)].numbers.append(number)
    return list(groups.values())


class Coverage:
    """The footprint of the usable samples on one chart, as far as `max_distance` allows."""

    def __init__(self, sheet: Samples, max_distance: float | None, pool: Pool) -> None:
        self._sheet, self._max_distance = sheet, max_distance or np.inf
        self._search = None if max_distance is None else sheet.search(pool)

    def targets(self, x: Floats, y: Floats, usable: Mask) -> tuple[Integers, Targets]:
        """Keep the positions that get a value."""
        home = self._sheet.locate(packets(x), packets(y), usable).reshape(-1)[: x.size]
        inside = np.flatnonzero(home >= 0)
        if self._search and inside.size:
            near = self.within_reach(packets(x[inside]), packets(y[inside]), usable)
            inside = inside[near.reshape(-1)[: inside.size]]
        if inside.size < x.size:
            x, y, home = x[inside], y[inside], home[inside]
        return inside, Targets(packets(x), packets(y), packets(home), usable)

    def within_reach(self, x: Floats, y: Floats, usable: Mask) -> Mask:
        if self._search is None:
            return np.ones(x.shape, np.bool_)
        squares = self._search.nearest(x, y, 1, usable).squared_distances[:, 0]
        return np.sqrt(squares) <= self._sheet.chart.scale(x, y) * self._max_distance
