"""Inverse distance weighting (Shepard's method; Ringaby et al. 2014, eq. 25)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel
from ..compiled.lanes import load, spread, store, where
from ..errors import check_range
from ..feedback import Feedback
from ..points.cloud import Cloud
from ..points.stretch import Stretch
from ..samples import Layout, Samples
from ..swath.metric import Metric
from ..threads import Pool
from .base import MAX_NEIGHBOURS, Method, Targets, Weigher
from .neighbourhood import check_sectors, metric_or, neighbourhood
from .stencil import Stencil

SWATH_NEIGHBOURS, POINT_NEIGHBOURS = 4, 12


@dataclass(frozen=True)
class InverseDistance(Method):
    """Weights the nearest samples by distance to the power of minus `power`.

    `metric` is a `Metric` for swaths and a `Stretch` for points. `neighbours` defaults to 4 and 12.
    Points farther than `radius` are not used. With 4 or 8 `sectors`, each gives its share of the
    neighbours; by default that is 4 for points on tracks or scan lines, and otherwise 1.
    """

    name = "idw"

    metric: Metric | Stretch | None = None
    neighbours: int | None = None
    power: float = 2.0
    radius: float | None = None
    sectors: int | None = None

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 1, MAX_NEIGHBOURS)
        check_range("POWER", self.power, 0, 100)
        check_range("RADIUS", self.radius, 0, open_below=True)
        check_sectors(self.sectors)

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        if self.neighbours and self.sectors:
            return self
        samples = max(filter(None, layout.sheets), key=lambda sheet: sheet.x.size)
        count = self.neighbours or (SWATH_NEIGHBOURS if samples.has_footprint else POINT_NEIGHBOURS)
        on_lines = not self.sectors and count >= 4 and isinstance(samples, Cloud) and samples.pattern(pool).on_lines
        sectors, reason = self.sectors or (4 if on_lines else 1), ", as the points lie on lines" * on_lines
        feedback.info(f"Up to {-(-count // sectors)} neighbours from each of {sectors} sector(s){reason}.")
        return replace(self, neighbours=count, sectors=sectors)

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        metric = metric_or(Metric(), self.metric) if samples.has_footprint else metric_or(Stretch(), self.metric)
        find = neighbourhood(samples, metric, self.neighbours or 1, self.radius, self.sectors or 1, pool, feedback)

        def weigh(targets: Targets) -> Stencil:
            found = find(targets)
            weights = np.empty(found.indices.shape, np.float32)
            _weights(found.squared_distances, self.power / 2, weights)
            return Stencil.uniform(found.indices, weights, empty=found.none_found)

        return weigh


@kernel
def _weights(squared_distances: Floats, exponent: float, weights: Floats) -> None:
    for packet in range(len(weights)):
        squares, out = squared_distances[packet], weights[packet]
        nearest, total = load(squares, 0), spread(0.0)
        for rank in range(len(out)):
            # Relative to the nearest, so that nothing overflows and a hit takes all the weight.
            square = load(squares, rank)
            weight = where(square > nearest, nearest / square, 1.0)
            if exponent != 1:
                weight = where(square < np.inf, weight**exponent, 0.0)
            store(out, rank, weight)
            total = total + load(out, rank)
        share = 1.0 / total
        for rank in range(len(out)):
            store(out, rank, load(out, rank) * share)
