"""Restricted likelihood, approximated sample by sample (Vecchia 1988; Stein, Chi and Welty 2004).

In a random order, each sample is kriged from the nearest of those before it. The errors are
close to independent, and exactly so if all earlier samples are used. Early samples lie far
apart and late ones close together, so every scale is heard.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers
from ....base.bands import Band
from ....base.dependencies import require
from ....base.lanes import packets
from ....base.threads import Pool
from ....geometry.charts import Sites
from ....geometry.search import Neighbours, as_packets
from ..local import Weights, solve
from .models import Covariance
from .observations import Observations

TERMS = 2400  # about as many samples are kriged, however many there are
FEWEST, MOST = 24, 100  # neighbours; small sets can afford more
COPY = 0.01  # a sample this close to another, in typical distances and differences, is taken for its copy


class Regression(NamedTuple):
    """Generalised least squares, on contrasts that are independent and of equal variance."""

    coefficients: Floats
    covariance: Floats  # of the coefficients, per unit of that variance

    @classmethod
    def of(cls, values: Floats, terms: Floats) -> Regression:
        covariance = np.linalg.pinv(terms @ terms.T, hermitian=True) if len(terms) else np.empty((0, 0))
        return cls(covariance @ (terms @ values), covariance)


class Contrasts:
    """The samples that stand for all, and those that each is kriged from. `number` is the variable to go by."""

    def __init__(self, observations: Observations, number: int, pool: Pool) -> None:
        values, places = observations.values(number), observations.sites.matrix()
        order = np.random.default_rng(0).permutation(len(values))
        count = min(max(FEWEST, round(FEWEST * (TERMS / len(values)) ** 0.4)), MOST, len(values) - 1)
        stops = [int(stop) for stop in -(-len(values) // 2 ** np.arange(32, dtype=np.int64)) if stop > 1]
        sizes = -np.diff([*stops, 1])
        quotas = sizes if len(values) <= TERMS else np.minimum(sizes, TERMS * sizes**0.5 // (sizes**0.5).sum() + 1)
        levels = pool.map(lambda stop, quota: _earlier(places[order[:stop]], int(quota), count), stops, quotas)
        ranks, earlier, distances = (np.concatenate(part) for part in zip(*levels))

        nearest, steps = distances[:, 0], abs(values[order[ranks]] - values[order[earlier[:, 0]]])
        self.spacing = float(np.percentile(nearest, 75))  # not the median, which repeats could claim
        self.diameter = float(np.linalg.norm(np.ptp(places, axis=0)))
        kept = (nearest > COPY * self.spacing) | (steps > COPY * np.percentile(steps, 75))
        used, compact = np.unique(order[np.column_stack([ranks, earlier])[kept]], return_inverse=True)
        compact = compact.reshape(-1, count + 1).astype(np.int32)
        self.samples, self.size, self._own = observations.take(used), len(compact), compact[:, 0]
        self._found = Neighbours(as_packets(compact[:, 1:]), as_packets(distances[kept]))
        self._targets = Sites(*map(packets, self.samples.sites.take(self._own)))

    def weights(self, covariance: Covariance, simple: bool) -> Weights:
        return solve(self.samples.sites, self._found, self._targets, covariance, simple)

    def errors(self, weights: Weights, columns: Floats) -> tuple[Floats, Floats]:
        """Take (variables, samples) with zero means. Return their kriging errors, and the variance per unit sill."""
        kriged = [weights.apply(Band(column), 0.0).reshape(-1)[: self.size] for column in columns]
        return columns[:, self._own] - kriged, np.maximum(weights.variance.reshape(-1)[: self.size], 1e-300)


def _earlier(places: Floats, quota: int, count: int) -> tuple[Integers, Integers, Floats]:
    """Return the last `quota` ranks, and the `count` nearest before each, with their distances."""
    ranks = np.arange(len(places) - quota, len(places))
    tree = require("scipy.spatial").cKDTree(places, 32, balanced_tree=False, compact_nodes=False)
    distances, found = tree.query(places[ranks], 2 * count + 16)
    distances[found >= ranks[:, None]] = np.inf
    best = np.argsort(distances, axis=1, kind="stable")[:, :count]
    distances, found = np.take_along_axis(distances, best, 1), np.take_along_axis(found, best, 1)
    some = np.isfinite(distances[:, 0])
    return ranks[some], np.where(np.isfinite(distances), found, found[:, :1])[some], distances[some]
