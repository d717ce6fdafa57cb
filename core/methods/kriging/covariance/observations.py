"""An input's samples as one list, each once, whichever charts they lie on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers, Mask, stratified_indices
from ....base.bands import Band, rearranged
from ....geometry.charts import Atlas, Chart, Sites
from ....geometry.segment_tree import SegmentTree
from ....samples.layout import Layout
from ....samples.points import Points
from ....samples.projected_points import PointLayout
from ....samples.statistics import Statistic, reduce_groups

BandTransform = Callable[[Sequence[Band]], Sequence[Band]]  # turns bands into the variables that are modelled


class _ChartSamples(NamedTuple):
    """The observations that lie on one chart."""

    chart: Chart
    x: Floats
    y: Floats
    variables: Sequence[Band]  # at all samples of the chart
    members: Integers  # the index of each observation in `variables`

    def take(self, picks: Integers) -> _ChartSamples:
        return self._replace(x=self.x[picks], y=self.y[picks], members=self.members[picks])


class Observations:
    """The samples that a model is fitted to, numbered chart after chart.

    `count` is the number of samples, `variables` the number of variables, and `sites` the samples' positions in space.
    """

    def __init__(self, groups: list[_ChartSamples]) -> None:
        self._groups = groups
        self.count = sum(group.x.size for group in groups)
        self.variables = len(groups[0].variables)
        lifted = [group.chart.lift(group.x, group.y) for group in groups]
        self.sites = Sites(
            x=np.concatenate([sites.x for sites in lifted]),
            y=np.concatenate([sites.y for sites in lifted]),
            z=np.concatenate([sites.z for sites in lifted]),
        )

    @classmethod
    def of(cls, layout: Layout, transform: BandTransform = list) -> Observations:
        """Return the samples that have a position and any value. By default, the variables are the bands."""
        groups = []
        for samples in filter(None, layout.projected):
            members = samples.valid_samples()
            if members is None:
                members = np.arange(samples.x.size)
            if len(layout.projected) > 1:  # charts overlap, and each sample is to count once
                members = members[samples.chart.serves(samples.x[members], samples.y[members])]
            x, y = samples.x[members], samples.y[members]
            groups.append(_ChartSamples(samples.chart, x, y, transform(samples.bands), members))
        return cls(groups)

    @classmethod
    def for_fitting(cls, layout: Layout, transform: BandTransform = list) -> Observations:
        """Return all samples, or of many points those that stand for them under any memory budget."""
        sample = layout.fitting_sample if isinstance(layout, PointLayout) else None
        return cls._in_order(sample.points, layout.atlas, transform) if sample else cls.of(layout, transform)

    @classmethod
    def _in_order(cls, points: Points, atlas: Atlas, transform: BandTransform) -> Observations:
        """Return points on the one chart of an atlas, in their own order. Repeats follow each other, and are merged."""
        is_new = (np.diff(points.x, prepend=np.nan) != 0) | (np.diff(points.y, prepend=np.nan) != 0)
        statistic = Statistic[points.duplicates.name]
        bands = rearranged(
            points.bands, lambda values: reduce_groups(np.cumsum(is_new) - 1, values.astype(float), statistic)[1]
        )
        x, y = next(atlas.place_samples(points.x[is_new], points.y[is_new]))
        return cls([_ChartSamples(atlas.charts[0], x, y, transform(bands), np.arange(x.size))])

    def take(self, picks: Integers) -> Observations:
        """Return the samples with these indices, which must ascend."""
        if picks.size == self.count:
            return self
        starts = np.cumsum([0, *(group.x.size for group in self._groups)])
        picks_by_chart = np.split(picks, np.searchsorted(picks, starts[1:-1]))
        groups = []
        for group, chart_picks, start in zip(self._groups, picks_by_chart, starts):
            groups.append(group.take(chart_picks - start))
        return Observations(groups)

    def thinned(self, count: int) -> Observations:
        """Return at most `count` samples, spread evenly over the list."""
        return self.take(stratified_indices(self.count, count))

    def having(self, number: int) -> Observations:
        """Return the samples at which the variable `number` has a value."""
        return self.take(np.flatnonzero(np.isfinite(self.values(number))))

    def values(self, number: int) -> Floats:
        """Return the variable `number` as (samples,), with NaN where it is missing."""
        return np.concatenate([group.variables[number].unpack(group.members) for group in self._groups])

    def evaluate(self, function: Callable[[Chart, Floats, Floats], Floats]) -> Floats:
        """Return `function(chart, x, y)` at the samples, as (..., samples)."""
        return np.concatenate([function(group.chart, group.x, group.y) for group in self._groups], axis=-1)

    def in_sight(self, faults: SegmentTree | None) -> Callable[[Integers, Integers], Mask] | None:
        """Return a function that flags the pairs of samples that no fault separates; None without faults."""
        if faults is None:
            return None
        x, y = self.evaluate(lambda chart, x, y: np.array([x, y]))
        return lambda first, second: faults.first_met(x[first], y[first], x[second], y[second]) < 0
