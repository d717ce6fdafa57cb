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

    usable: Mask  # flat, one flag for each sample; empty if none is missing
    numbers: list[int] = field(default_factory=list)  # of the bands, from 0


def group_bands(bands: Sequence[Band]) -> list[BandGroup]:
    """Return the groups of bands that share one mask object, and so can share their weights."""
    groups: dict[int, BandGroup] = {}
    for number, band in enumerate(bands):
        mask_id = id(band.missing)
        if mask_id not in groups:
            groups[mask_id] = BandGroup(usable_samples(band))
        groups[mask_id].numbers.append(number)
    return list(groups.values())


def usable_samples(band: Band) -> Mask:
    """Return a flat mask of the samples that have a value, or `EVERY_SAMPLE` if all do."""
    return EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1)


class Coverage:
    """The footprint of the usable samples on one chart, as far as `max_distance` on the ground allows."""

    def __init__(self, sheet: Samples, max_distance: float | None, pool: Pool) -> None:
        self._samples = sheet
        self._max_distance = max_distance or np.inf
        self._search = None if max_distance is None else sheet.search(pool)

    def targets(self, x: Floats, y: Floats, usable: Mask) -> tuple[Integers, Targets]:
        """Return the indices of the positions that get a value, and those positions in packets.

        `x` and `y` are flat, and on the chart.
        """
        home = self._samples.locate(packets(x), packets(y), usable).reshape(-1)[: x.size]
        inside = np.flatnonzero(home >= 0)
        if self._search and inside.size:
            near = self.within_reach(packets(x[inside]), packets(y[inside]), usable)
            inside = inside[near.reshape(-1)[: inside.size]]
        if inside.size < x.size:
            x, y = x[inside], y[inside]
            home = home[inside]
        return inside, Targets(packets(x), packets(y), packets(home), usable)

    def within_reach(self, x: Floats, y: Floats, usable: Mask) -> Mask:
        """Flag the positions that have a usable sample within `max_distance`. Both are (packets, WIDTH)."""
        if self._search is None:
            return np.ones(x.shape, np.bool_)
        squared_distances = self._search.nearest(x, y, 1, usable).squared_distances[:, 0]
        return np.sqrt(squared_distances) <= self._samples.chart.scale(x, y) * self._max_distance
