"""Inverse distance weighting (Shepard's method; Ringaby et al. 2014, eq. 25)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats
from ..base.errors import check_range
from ..base.feedback import counted
from ..base.jit import kernel
from ..base.lanes import load, spread, store, where
from ..base.run import Run
from ..geometry.grid import Grid
from ..gridding.contract import Candidate, Halo
from ..gridding.stencil import Stencil
from ..gridding.weighting import FittedWeighting
from ..gridding.weights import MAX_NEIGHBOURS, Targets, Weigher
from ..samples.layout import Kind, Layout, Samples
from ..samples.lines import Lines
from ..samples.projected_points import ProjectedPoints
from ..samples.stretch import Stretch
from ..samples.swath.metric import Metric
from .barriers.barriers import Barriers
from .barriers.fitted import with_its_lines
from .barriers.sight import Sight
from .metric_method import MetricMethod
from .neighbourhood import check_sectors, metric_or, neighbourhood

SWATH_NEIGHBOURS = 4
POINT_NEIGHBOURS = 12
TRACK_SECTORS = 4  # for points on lines, whose nearest neighbours would all come from one line


@dataclass(frozen=True)
class InverseDistance(MetricMethod):
    """Weights the nearest samples by distance to the power of minus `power`.

    `metric` is a `Metric` for swaths and a `Stretch` for points. `neighbours` defaults to 4 and 12.
    Points farther than `radius` are not used. With 4 or 8 `sectors`, each gives its share of the
    neighbours; by default that is 4 for points on tracks or scan lines, and otherwise 1.
    A point behind one of the `faults` has no weight, and one that is nearly behind has little.
    """

    name = "idw"
    label = "inverse distance"
    ignores_values = True

    neighbours: int | None = None
    power: float = 2.0
    radius: float | None = None
    sectors: int | None = None
    faults: Lines | None = None

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 1, MAX_NEIGHBOURS)
        check_range("POWER", self.power, 0, 100)
        check_range("RADIUS", self.radius, 0, open_below=True)
        check_sectors(self.sectors)

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.SWATH:
            yield Candidate(self, {}, risk=10, is_tunable=True)
            return
        for power, count in ((2, 12), (1, 12), (3, 12), (5, 12), (1, 32)):
            yield Candidate(
                replace(self, neighbours=count, power=power), {"POWER": power, "NEIGHBOURS": count}, risk=50
            )

    @property
    def halo(self) -> Halo:
        return self.halo_of_search(self.neighbours or POINT_NEIGHBOURS, self.radius)

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> FittedWeighting:
        if self.neighbours and self.sectors:
            return with_its_lines(self, layout, run)
        samples = layout.largest()
        count = self.neighbours or (SWATH_NEIGHBOURS if samples.has_footprint else POINT_NEIGHBOURS)
        may_need_sectors = not self.sectors and count >= TRACK_SECTORS
        on_lines = may_need_sectors and isinstance(samples, ProjectedPoints) and samples.pattern(run.pool).on_lines
        sectors = self.sectors or (TRACK_SECTORS if on_lines else 1)
        reason = ", as the points lie on lines" if on_lines else ""
        run.feedback.info(
            f"Up to {math.ceil(count / sectors)} neighbours from each of {counted(sectors, 'sector')}{reason}."
        )
        return with_its_lines(replace(self, neighbours=count, sectors=sectors), layout, run)

    def prepare(self, samples: Samples, run: Run, barriers: Barriers | None = None) -> Weigher:
        metric = metric_or(Metric(), self.metric) if samples.has_footprint else metric_or(Stretch(), self.metric)
        find_neighbours = neighbourhood(
            samples,
            metric,
            count=self.neighbours or 1,
            radius=self.radius,
            sectors=self.sectors or 1,
            pool=run.pool,
            feedback=run.feedback,
            sight=Sight(samples, barriers, run) if barriers else None,
        )

        def weigh(targets: Targets) -> Stencil:
            neighbours = find_neighbours(targets)
            weights = np.empty(neighbours.indices.shape, np.float32)
            _weights(neighbours.squared_distances, self.power / 2, weights)
            if neighbours.clearness is not None:
                weights *= neighbours.clearness
                weights /= weights.sum(axis=1, keepdims=True)
            return Stencil.uniform(neighbours.indices, weights, empty=neighbours.none_found)

        return weigh


@kernel
def _weights(squared_distances: Floats, exponent: float, weights: Floats) -> None:
    """Fill in weights that sum to one and go as 1 / (d²)^exponent. Both arrays are (packets, neighbours, WIDTH)."""
    for packet in range(len(weights)):
        squares = squared_distances[packet]
        packet_weights = weights[packet]
        nearest = load(squares, 0)
        total = spread(0.0)
        for rank in range(len(packet_weights)):
            # Relative to the nearest, so that nothing overflows and a hit takes all the weight.
            square = load(squares, rank)
            weight = where(square > nearest, nearest / square, 1.0)
            if exponent != 1:
                weight = where(square < np.inf, weight**exponent, 0.0)
            store(packet_weights, rank, weight)
            total = total + load(packet_weights, rank)  # as rounded to float32
        inverse_total = 1.0 / total
        for rank in range(len(packet_weights)):
            store(packet_weights, rank, load(packet_weights, rank) * inverse_total)
