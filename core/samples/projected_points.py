"""Points laid out on flat charts, ready to be searched."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Integers, Mask, spread_picks
from ..base.bands import rearranged
from ..base.feedback import Feedback
from ..base.lanes import packets
from ..base.threads import Pool
from ..geometry.charts import Chart, atlas_for
from ..geometry.hilbert import hilbert_order
from ..geometry.planning import DataExtent, Probes
from ..geometry.search import Neighbours, as_rows
from ..geometry.tree import tree_from_order
from .layout import Kind, Layout, Samples, SharedGeometry
from .points import Points
from .statistics import Statistic, reduce_groups

# Points are sparse beside a swath's samples, so each chart holds all but those near its far side.
RIM_DEGREES = 160
PROBES, CROWD = 400, 32
NEARLY = 1e-4  # of the spacing: positions closer than this are one


class Pattern(NamedTuple):
    """How the points lie, judged at a few of them."""

    probes: Integers
    nearest: Floats  # the distance to the nearest neighbour
    share: Floats  # the side of a square as large as one point's share of the ground
    on_lines: bool  # for a quarter of them or more, the close neighbours lie along one track


class ProjectedPoints(Samples):
    """The points on one chart, in Hilbert order, with repeats merged."""

    has_footprint = False

    def __init__(self, chart: Chart, x: Floats, y: Floats, points: Points, pool: Pool) -> None:
        self.chart, self.merged = chart, 0
        on_chart = slice(None) if np.isfinite(x).all() else np.isfinite(x)
        order, self.x, self.y = hilbert_order(x[on_chart], y[on_chart], pool)
        bands = rearranged(points.bands, lambda values: values[on_chart][order])
        groups = _repeats(self.x, self.y, NEARLY * _coarse_spacing(self.x, self.y))
        if groups is not None:
            self.merged = int(self.x.size - groups[-1] - 1)
            self.x = reduce_groups(groups, self.x, Statistic.MEAN)[1]
            self.y = reduce_groups(groups, self.y, Statistic.MEAN)[1]

            def merge(values: Array) -> Array:
                merged = reduce_groups(groups, values.astype(float), int(points.duplicates))[1]
                return _same_type_if_exact(merged, values)

            bands = rearranged(bands, merge)
        self.tree, self.bands = tree_from_order(self.x.size), bands

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        return np.zeros(x.shape, np.int32)

    def members(self) -> None:
        return None

    def local_scale(self, home: Integers) -> float:
        return sys.float_info.max

    def neighbours(self, samples: Integers | slice, count: int, pool: Pool) -> Neighbours:
        """Return (samples, count + 1) arrays, in which each sample comes first among its own neighbours."""
        x, y = self.x[samples], self.y[samples]
        found = self.search(pool).nearest(packets(x), packets(y), min(count + 1, self.x.size))
        return Neighbours(*(as_rows(part)[: x.size] for part in found))

    def pattern(self, pool: Pool) -> Pattern:
        probes = spread_picks(self.x.size, PROBES)
        if self.x.size == 1:
            return Pattern(probes, np.ones(1), np.ones(1), on_lines=False)
        indices, squares = self.neighbours(probes, CROWD, pool)
        close = self.x[indices[:, :9]] + 1j * self.y[indices[:, :9]]
        close = close - close.mean(axis=1, keepdims=True)
        # 1 for points on a line, 0 for points all round.
        straightness = abs((close**2).sum(axis=1)) / (abs(close) ** 2).sum(axis=1)
        share = np.sqrt(np.pi * squares[:, -1] / (squares.shape[1] - 1))
        return Pattern(
            probes, np.sqrt(squares[:, 1]), share, bool(self.x.size > CROWD and np.percentile(straightness, 75) > 0.8)
        )


def _coarse_spacing(x: Floats, y: Floats) -> float:
    """Estimate the spacing from strides along the curve, which repeats hardly disturb."""
    stride = min(64, x.size - 1)
    picks = spread_picks(x.size - stride, 2000)
    steps = np.hypot(x[picks + stride] - x[picks], y[picks + stride] - y[picks])
    return float(np.median(steps)) / max(stride, 1) ** 0.5


def _repeats(x: Floats, y: Floats, tolerance: float) -> Integers | None:
    """Number the positions, taking a point within `tolerance` of the one before for the same. None if all differ."""
    apart = abs(x[1:] - x[:-1]) > tolerance
    close = np.flatnonzero(~apart)
    apart[close] = abs(y[close + 1] - y[close]) > tolerance
    return None if apart.all() else np.concatenate([[0], np.cumsum(apart)])


def _same_type_if_exact(merged: Floats, original: Array) -> Array:
    narrowed = merged.astype(original.dtype)
    return narrowed if original.dtype.kind == "f" or (narrowed == merged).all() else merged


class PointLayout(Layout):
    kind = Kind.POINTS

    def __init__(
        self, points: Points, pool: Pool, feedback: Feedback, shared_geometry: SharedGeometry | None = None
    ) -> None:
        self.crs, self.x, self.y, self.bands, self._pool = points.crs, points.x, points.y, points.bands, pool
        self.atlas = (
            shared_geometry.atlas if shared_geometry else atlas_for(points.x, points.y, points.crs, RIM_DEGREES)
        )
        self.projected: list[ProjectedPoints | None] = [
            ProjectedPoints(chart, x, y, points, pool) if np.isfinite(x).any() else None
            for chart, (x, y) in zip(self.atlas.charts, self.atlas.place_samples(points.x, points.y))
        ]
        feedback.info(f"{points.x.size:,} points.")
        if points.skipped:
            feedback.warn(f"Skipped {points.skipped:,} points without a position or a finite value.")
        if merged := max(cloud.merged for cloud in self.projected if cloud):
            how = points.duplicates.name.lower()
            feedback.info(f"{merged:,} points repeat a position; interpolation takes the {how} there.")

    def survey(self) -> DataExtent:
        probes = []
        for cloud in filter(None, self.projected):
            pattern = cloud.pattern(self._pool)
            # For random points the two agree. On tracks, the nearest neighbour alone would give a needlessly fine grid.
            spacing = max(pattern.nearest, 0.45 * pattern.share, key=lambda lengths: float(np.median(lengths)))
            at = cloud.x[pattern.probes], cloud.y[pattern.probes]
            probes.append(Probes(cloud.chart, *at, spacing, pattern.share))
        return DataExtent(self.x, self.y, probes)
