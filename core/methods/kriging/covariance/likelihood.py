"""Restricted likelihood, approximated sample by sample (Vecchia 1988; Stein, Chi and Welty 2004).

In a random order, each sample is kriged from the nearest of those before it. The errors, or
*contrasts*, are close to independent, and exactly so if all earlier samples are used. Early
samples lie far apart and late ones close together, so every scale is represented.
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
from ....geometry.segment_tree import SegmentTree
from ..local import solve
from .models import Covariance
from .observations import Observations

CONTRASTS = 2400  # about as many samples are kriged, however many more there are
FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 24, 100  # small sets can afford more
CLEAR_ENOUGH = 0.9  # of a sight line past a fault
COPY = 0.01  # a sample this close to another, in typical distances and differences, is taken for its copy


class Regression(NamedTuple):
    """The coefficients of a linear least-squares fit, and their uncertainty."""

    coefficients: Floats  # (terms,)
    covariance: Floats  # (terms, terms): of the coefficients, per unit of the values' variance

    @classmethod
    def of(cls, values: Floats, terms: Floats) -> Regression:
        """Fit `values` (samples,), which are independent and of equal variance, by `terms` (terms, samples)."""
        covariance = np.linalg.pinv(terms @ terms.T, hermitian=True) if len(terms) else np.empty((0, 0))
        return cls(covariance @ (terms @ values), covariance)


class _Pairs(NamedTuple):
    """Samples to krige and their neighbours, each known by its rank in a random order."""

    ranks: Integers  # (targets,)
    neighbour_ranks: Integers  # (targets, neighbours), the nearest first
    distances: Floats  # likewise; infinite where the neighbours have run out


class Contrasts:
    """The samples that are kriged to score a model of the variable `number`, and the neighbours of each.

    Attributes:
        samples: all that take part, as targets or as neighbours.
        size: the number of targets, and so of contrasts.
        spacing: a typical ground distance from a target to its nearest neighbour.
        diameter: the diagonal of the box around all observations, on the ground.
    """

    @classmethod
    def of(cls, observations: Observations, number: int, pool: Pool, faults: SegmentTree | None) -> Contrasts | None:
        """Return the contrasts, or None if no two samples make a pair. Those that `faults` separate make none."""
        if observations.count < 2:
            return None
        order = np.random.default_rng(0).permutation(observations.count)  # the sample at each rank
        pairs = _choose_targets(observations.sites.matrix(), order, pool)
        if faults:
            x, y = observations.evaluate(lambda chart, x, y: np.array([x, y]))[:, order]
            pairs = _without_hidden(pairs, x, y, faults)
        return cls(observations, number, order, pairs) if pairs.ranks.size else None

    def __init__(self, observations: Observations, number: int, order: Integers, pairs: _Pairs) -> None:
        values = observations.values(number)
        positions = observations.sites.matrix()
        ranks, neighbour_ranks, distances = pairs

        nearest_distances = distances[:, 0]
        differences = abs(values[order[ranks]] - values[order[neighbour_ranks[:, 0]]])
        self.spacing = float(np.percentile(nearest_distances, 75))  # not the median, which repeats could claim
        self.diameter = float(np.linalg.norm(np.ptp(positions, axis=0)))
        is_distinct = (nearest_distances > COPY * self.spacing) | (differences > COPY * np.percentile(differences, 75))

        # Each row is a target and then its neighbours. They are numbered anew, among the samples that take part.
        rows = order[np.column_stack([ranks, neighbour_ranks])[is_distinct]]
        used, renumbered = np.unique(rows, return_inverse=True)
        renumbered = renumbered.reshape(rows.shape).astype(np.int32)
        self.samples = observations.take(used)
        self.size = len(renumbered)
        self._targets = renumbered[:, 0]
        self._target_sites = in_packets(self.samples.sites.take(self._targets))
        # The distances need no squaring, since the solver only asks which of them are finite.
        self._neighbours = Neighbours(as_packets(renumbered[:, 1:]), as_packets(distances[is_distinct]))

    def errors(self, columns: Floats, covariance: Covariance, simple: bool) -> tuple[Floats, Floats]:
        """Krige `columns` (variables, samples), whose means are zero, by `simple` or ordinary kriging.

        Return the errors as (variables, contrasts), and their variance per unit sill as (contrasts,).
        """
        weights = solve(self.samples.sites, self._neighbours, self._target_sites, covariance, simple)
        kriged = [weights.apply(Band(column), 0.0).reshape(-1)[: self.size] for column in columns]
        variances = np.maximum(weights.variance.reshape(-1)[: self.size], 1e-300)
        return columns[:, self._targets] - kriged, variances


def in_packets(sites: Sites) -> Sites:
    """Return flat positions as (packets, WIDTH), which is how the solver takes its targets."""
    return Sites(packets(sites.x), packets(sites.y), packets(sites.z))


def _choose_targets(positions: Floats, order: Integers, pool: Pool) -> _Pairs:
    """Return the ranks in `order` of the samples to krige, their neighbours' ranks, and the distances to those.

    The ranks are split into levels: the last half, the quarter before it, and so on. Of a large
    set, each level gives a quota of targets that grows with the square root of its size.
    """
    total = len(order)
    affordable = round(FEWEST_NEIGHBOURS * (CONTRASTS / total) ** 0.4)
    count = min(max(FEWEST_NEIGHBOURS, affordable), MOST_NEIGHBOURS, total - 1)
    halvings = -(-total // 2 ** np.arange(32, dtype=np.int64))  # rounded up
    stops = [int(stop) for stop in halvings if stop > 1]
    sizes = -np.diff([*stops, 1])
    quotas = sizes if total <= CONTRASTS else np.minimum(sizes, CONTRASTS * sizes**0.5 // (sizes**0.5).sum() + 1)
    levels = pool.map(lambda stop, quota: _nearest_earlier(positions[order[:stop]], int(quota), count), stops, quotas)
    ranks, neighbour_ranks, distances = zip(*levels)
    return _Pairs(np.concatenate(ranks), np.concatenate(neighbour_ranks), np.concatenate(distances))


def _nearest_earlier(positions: Floats, quota: int, count: int) -> _Pairs:
    """Return the last `quota` ranks, and the `count` nearest before each, with their distances."""
    ranks = np.arange(len(positions) - quota, len(positions))
    tree = require("scipy.spatial").cKDTree(positions, leafsize=32, balanced_tree=False, compact_nodes=False)
    distances, neighbours = tree.query(positions[ranks], 2 * count + 16)  # up to half of them come later
    distances[neighbours >= ranks[:, None]] = np.inf
    return _nearest(_Pairs(ranks, neighbours, distances), count)


def _without_hidden(pairs: _Pairs, x: Floats, y: Floats, faults: SegmentTree) -> _Pairs:
    """Leave out the neighbours that a fault hides, or all but. `x` and `y` are on the chart, by rank."""
    ranks, neighbours, distances = pairs
    is_clear = faults.clearness(x[ranks, None], y[ranks, None], x[neighbours], y[neighbours]) > CLEAR_ENOUGH
    return _nearest(_Pairs(ranks, neighbours, np.where(is_clear, distances, np.inf)), neighbours.shape[1])


def _nearest(pairs: _Pairs, count: int) -> _Pairs:
    """Keep the `count` nearest neighbours. Where they run out, the nearest is repeated. A rank without any goes."""
    ranks, neighbours, distances = pairs
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]
    distances = np.take_along_axis(distances, nearest, axis=1)
    neighbours = np.take_along_axis(neighbours, nearest, axis=1)
    neighbours = np.where(np.isfinite(distances), neighbours, neighbours[:, :1])
    has_neighbour = np.isfinite(distances[:, 0])
    return _Pairs(ranks[has_neighbour], neighbours[has_neighbour], distances[has_neighbour])
