"""An input's samples as one list, each once, whichever charts they lie on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers, spread_picks
from ....base.bands import Band
from ....geometry.charts import Chart, Sites
from ....samples.layout import Layout

Recast = Callable[[Sequence[Band]], Sequence[Band]]  # turns bands into the variables that are modelled


class _Part(NamedTuple):
    chart: Chart
    x: Floats
    y: Floats
    variables: Sequence[Band]
    members: Integers


class Observations:
    def __init__(self, parts: list[_Part]) -> None:
        self._parts = parts
        self.count, self.variables = sum(part.x.size for part in parts), len(parts[0].variables)
        self.sites = Sites(*map(np.concatenate, zip(*(part.chart.lift(part.x, part.y) for part in parts))))

    @classmethod
    def of(cls, layout: Layout, recast: Recast = list) -> Observations:
        parts = []
        for sheet in filter(None, layout.projected):
            members = sheet.members()
            members = np.arange(sheet.x.size) if members is None else members
            if len(layout.projected) > 1:
                members = members[sheet.chart.serves(sheet.x[members], sheet.y[members])]
            parts.append(_Part(sheet.chart, sheet.x[members], sheet.y[members], recast(sheet.bands), members))
        return cls(parts)

    def take(self, picks: Integers) -> Observations:
        """Keep the samples with these ascending numbers."""
        if picks.size == self.count:
            return self
        starts = np.cumsum([0, *(part.x.size for part in self._parts)])
        owns = np.split(picks, np.searchsorted(picks, starts[1:-1]))
        parts = []
        for (chart, x, y, variables, members), own, start in zip(self._parts, owns, starts):
            parts.append(_Part(chart, x[own - start], y[own - start], variables, members[own - start]))
        return Observations(parts)

    def thinned(self, count: int) -> Observations:
        return self.take(spread_picks(self.count, count))

    def having(self, number: int) -> Observations:
        """Keep the samples at which a variable has a value."""
        return self.take(np.flatnonzero(np.isfinite(self.values(number))))

    def values(self, number: int) -> Floats:
        """Return a variable, with NaN where it is missing."""
        return np.concatenate([part.variables[number].unpack(part.members) for part in self._parts])

    def evaluate(self, function: Callable[[Chart, Floats, Floats], Floats]) -> Floats:
        """Return (..., samples) of a function of position."""
        return np.concatenate([function(part.chart, part.x, part.y) for part in self._parts], axis=-1)
