"""Inverse distance weighting (Shepard's method; Ringaby et al. 2014, eq. 25)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel
from ..compiled.lanes import load, spread, store, where
from ..errors import check_range
from ..feedback import Feedback
from ..geometry.search import EUCLIDEAN
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import MAX_NEIGHBOURS, Method, Targets, Weigher
from .stencil import Stencil

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.4, 0.1, 0.15, 1.2),
    Anisotropy.FOOTPRINT: Widths(1.0, 0.7, 0.7),
}


@dataclass(frozen=True)
class InverseDistance(Method):
    """Weights the `neighbours` nearest samples by distance to the power of minus `power`."""

    name = "idw"

    metric: Metric = Metric()
    neighbours: int = 4
    power: float = 2.0

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 1, MAX_NEIGHBOURS)
        check_range("POWER", self.power, 0, 100)

    def prepare(self, samples: Sheet, pool: Pool, feedback: Feedback) -> Weigher:
        isotropic = self.metric.kind == Anisotropy.ISOTROPIC
        forms = EUCLIDEAN if isotropic else self.metric.field(samples, WIDTHS, pool, feedback).forms
        search = samples.search(pool)

        def weigh(targets: Targets) -> Stencil:
            found = search.nearest(targets.x, targets.y, self.neighbours, targets.usable, forms, targets.home)
            weights = np.empty(found.indices.shape, np.float32)
            _weights(found.squared_distances, self.power / 2, weights)
            return Stencil.uniform(found.indices, weights)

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
