"""Solves one kriging system for each target, on its own neighbours.

The unknowns are the weights of differences from a pivot: the nearest sample, or in simple
kriging the known mean. Their covariances form a positive definite matrix for any valid
variogram, bounded or not, and the weights sum to one without a constraint.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from ...base.bands import Band
from ...base.jit import inlined, kernel, kernel_per_type
from ...base.lanes import WIDTH, Lanes, gather, load, maximum, spread, sqrt, store, where
from ...geometry.charts import Sites
from ...geometry.search import Neighbours
from .covariance.models import Covariance
from .covariance.table import look_up, on_table, tabulate

# Added to the nugget, as shares of the neighbourhood's semivariance and of the sill. They outweigh rounding.
JITTER, LEAST_NUGGET = 1e-9, 1e-14


class Weights(NamedTuple):
    """Arrays are (packets, WIDTH), with the neighbours in between. Variances are shares of the sill."""

    indices: Integers
    weights: Floats  # in simple kriging, the mean takes what they lack of one
    variance: Floats  # of the difference from a new measurement, so with the nugget
    multiplier: Floats  # Lagrange's: the covariance of the estimate with its error
    remoteness: Floats  # the mean semivariance between the target and its neighbours

    def apply(self, band: Band, mean: float) -> Floats:
        """Estimate a band. Ordinary kriging needs a rough `mean` only, against rounding."""
        sums = np.empty(self.variance.shape)
        packing = float(band.scale), float(band.offset) - mean
        _weighted_sum(band.values.reshape(-1), self.indices, self.weights, *packing, sums)
        return sums + mean

    def draws_on_unusable(self, usable: Mask) -> Mask:
        return np.asarray(~usable[self.indices].all(axis=1))


def solve(samples: Sites, found: Neighbours, targets: Sites, covariance: Covariance, simple: bool = False) -> Weights:
    model = np.repeat(np.array([*covariance.form, *covariance.shares])[None, :, None], WIDTH, axis=2)
    return solve_each(samples, found, targets, tabulate(covariance.model, covariance.smoothness), model, simple)


def solve_each(
    samples: Sites, found: Neighbours, targets: Sites, table: Floats, models: Floats, simple: bool = False
) -> Weights:
    """`models` is (packets or 1, 6, WIDTH): a `Covariance.form`, the partial sill and the nugget."""
    packets, count, _ = found.indices.shape
    weights, results = np.empty(found.indices.shape), np.empty((3, packets, WIDTH))
    triangle = np.empty(((count + 1) * (count + 2) // 2, WIDTH))
    places, flat = np.zeros((4, count + 1, WIDTH)), triangle.reshape(-1)
    x, y, z = (axis.reshape(-1, WIDTH) for axis in targets)
    _solve(
        samples.x,
        samples.y,
        samples.z,
        x,
        y,
        z,
        found.indices,
        found.squared_distances,
        table,
        models,
        simple,
        places,
        triangle,
        flat,
        flat.view(np.int64),
        weights,
        results,
    )
    return Weights(found.indices, weights, *results)


@inlined
def _start(row: int) -> int:
    """Return where a row of a packed lower triangle begins."""
    return row * (row + 1) >> 1


@inlined
def _factorise(triangle: Floats, squares: Floats, first: int) -> Lanes:
    """Do Cholesky's elimination from row `first` on, keeping inverse roots on the diagonal. Return the last pivot.

    A neighbour that is absent, or adds nothing to those before it, gets a zero there and so no weight.
    """
    count = len(squares)
    for column in range(first, count + 1):
        above = triangle[_start(column) :]
        pivot = load(above, column)
        for inner in range(first, column):
            pivot = pivot - load(above, inner) * load(above, inner)
        if column == count:
            return pivot
        adds = (load(squares, column) < np.inf) & (pivot > 1e-13 * load(above, column))
        inverse = where(adds, 1.0 / sqrt(pivot), 0.0)
        store(above, column, inverse)
        for index in range(column + 1, count + 1, 2):  # two rows share the loads; the last may pair with itself
            upper, lower = triangle[_start(index) :], triangle[_start(min(index + 1, count)) :]
            one, other = load(upper, column), load(lower, column)
            for inner in range(first, column):
                factor = load(above, inner)
                one, other = one - load(upper, inner) * factor, other - load(lower, inner) * factor
            store(upper, column, one * inverse)
            store(lower, column, other * inverse)
    return spread(0.0)


@kernel
def _solve(
    sample_x: Floats, sample_y: Floats, sample_z: Floats, target_x: Floats, target_y: Floats, target_z: Floats,
    indices: Integers, squared_distances: Floats, table: Floats, models: Floats, simple: bool,
    places: Floats, triangle: Floats, flat: Floats, bits: Integers, weights: Floats, results: Floats,
) -> None:  # fmt: skip
    count, first = indices.shape[1], 1 - simple
    us, vs, ws, to_pivot, last = places[0], places[1], places[2], places[3], triangle[_start(count) :]
    for packet in range(len(indices)):
        model, own, squares = models[min(packet, len(models) - 1)], indices[packet], squared_distances[packet]
        # Neighbours in ranges from the target, which is the last row and stays at the origin.
        xu = sqrt(load(model, 0))
        yu: Lanes = load(model, 1) / xu
        yv = sqrt(maximum(load(model, 2) - yu * yu, 0.0))
        for rank in range(count):
            dy: Lanes = gather(sample_y, own, rank) - load(target_y, packet)
            store(us, rank, xu * (gather(sample_x, own, rank) - load(target_x, packet)) + yu * dy)
            store(vs, rank, yv * dy)
            if len(sample_z):
                store(ws, rank, sqrt(load(model, 3)) * (gather(sample_z, own, rank) - load(target_z, packet)))
        for rank in range(count + 1):
            row = triangle[_start(rank) :]
            for other in range(rank + 1):
                du: Lanes = load(us, rank) - load(us, other)
                dv = load(vs, rank) - load(vs, other)
                dw = load(ws, rank) - load(ws, other)
                store(row, other, on_table(du * du + dv * dv + dw * dw))
        look_up(table, flat, bits)

        signal, total, farthest = load(model, 4), spread(0.0), spread(0.0)
        for rank in range(count):
            total, farthest = total + load(last, rank), maximum(farthest, load(last, rank))
        nugget = load(model, 5) + JITTER * signal * farthest + LEAST_NUGGET
        for rank in range(count + 1):
            row = triangle[_start(rank) :]
            if simple:
                store(to_pivot, rank, 0.5 * (signal + nugget))
            else:
                store(to_pivot, rank, signal * load(row, 0) + nugget)
            reach = load(to_pivot, rank) - nugget
            for other in range(first, rank):
                store(row, other, reach + load(to_pivot, other) - signal * load(row, other))
            store(row, rank, 2.0 * load(to_pivot, rank))
        store(results[0], packet, maximum(_factorise(triangle, squares, first), 0.0))
        store(results[2], packet, signal * total / count + nugget)

        rest, multiplier = spread(1.0), load(to_pivot, count)
        for rank in range(count - 1, first - 1, -1):
            row = triangle[_start(rank) :]
            weight = load(last, rank) * load(row, rank)
            for other in range(first, rank):
                store(last, other, load(last, other) - weight * load(row, other))
            store(weights[packet], rank, weight)
            rest, multiplier = rest - weight, multiplier - weight * load(to_pivot, rank)
        if not simple:
            store(weights[packet], 0, rest)
        store(results[1], packet, multiplier * first)


@kernel_per_type
def _weighted_sum(values: Array, indices: Integers, weights: Floats, scale: float, offset: float, out: Floats) -> None:
    for packet in range(len(out)):
        total = spread(0.0)
        for rank in range(indices.shape[1]):
            total = total + load(weights[packet], rank) * (gather(values, indices[packet], rank) * scale + offset)
        store(out, packet, total)
