"""Kriging from all samples at once: the system of `local`, factorised once and turned into dual weights."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from ...base.jit import kernel
from ...base.lanes import WIDTH, load, maximum, spread, store
from ...geometry.charts import Sites
from .covariance.models import Covariance, shape
from .covariance.table import look_up, tabulate
from .local import JITTER, LEAST_NUGGET


class WholeSystem:
    """Predicts each row of `columns` (variables, samples). In `simple` kriging their means are zero.

    `whitened` is (variables + 1, contrasts): each variable's differences from the pivot, made independent
    and of equal variance, and last the semivariances to the pivot, transformed in the same way.
    """

    def __init__(self, samples: Sites, columns: Floats, covariance: Covariance, simple: bool) -> None:
        solve_triangular = require("scipy.linalg").solve_triangular
        self._covariance = covariance
        self._simple = simple
        self._origin = [axis[:1] for axis in samples]
        self._positions = self._in_ranges(samples)
        first = 0 if simple else 1  # in ordinary kriging, sample 0 is the pivot and has no equation
        self._factorise(first)

        self._pivot_values = columns[:, 0] * first  # zero in simple kriging, whose pivot is the mean
        differences = np.vstack([columns - self._pivot_values[:, None], self._to_pivot])[:, first:]
        if differences.size:
            self.whitened = solve_triangular(self._factor, differences.T, lower=True).T
            duals = solve_triangular(self._factor, self.whitened.T, trans="T", lower=True).T
        else:  # ordinary kriging from one sample
            self.whitened = duals = differences
        self._duals = np.ascontiguousarray(duals)

    def _factorise(self, first: int) -> None:
        """Find the Cholesky factor from row `first` on. Raise the nugget for as long as rounding prevents that."""
        covariance = self._covariance
        signal = covariance.signal_share
        count = self._positions.shape[1]
        lags = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in self._positions))
        semivariances = signal * shape(covariance.model, covariance.smoothness, lags)
        jitter = JITTER * semivariances.max() + LEAST_NUGGET
        while True:
            nugget = covariance.nugget_share + jitter
            to_pivot = np.full(count, (signal + nugget) / 2) if self._simple else semivariances[0] + nugget
            matrix = to_pivot[:, None] + to_pivot - semivariances - nugget * (1 - np.eye(count))
            try:
                self._factor = np.linalg.cholesky(matrix[first:, first:])
                break
            except np.linalg.LinAlgError:
                jitter *= 100
        self._nugget = nugget
        self._to_pivot = to_pivot

    def _in_ranges(self, sites: Sites) -> Floats:
        """Return flat positions as (3, sites), in coordinates whose straight distances are lags in ranges."""
        xx, xy, yy, zz = self._covariance.form
        x, y, z = (axis - origin for axis, origin in zip(sites, self._origin))
        u = (xx * x + xy * y) / xx**0.5
        v = (yy - xy * xy / xx) ** 0.5 * y
        w = zz**0.5 * z if z.size else 0 * x
        return np.array([u, v, w])

    def predict(self, targets: Sites, with_variance: bool) -> tuple[Floats, Floats, Floats]:
        """Return the estimates as (variables, packets, WIDTH), and the variance and multiplier of `local.Weights`.

        `targets` are (packets, WIDTH). Without `with_variance`, the variance that is returned means nothing.
        """
        flat_targets = Sites(targets.x.reshape(-1), targets.y.reshape(-1), targets.z.reshape(-1))
        positions = self._in_ranges(flat_targets).reshape(3, -1, WIDTH)
        packets = positions.shape[1]
        results = np.empty((len(self._duals), packets, WIDTH))
        variance = np.zeros((packets, WIDTH))
        scratch = np.empty((self._positions.shape[1], WIDTH))
        table = tabulate(self._covariance.model, self._covariance.smoothness)
        factor = self._factor if with_variance else self._factor[:0]
        _predict(
            self._positions, positions, table, self._covariance.signal_share, self._nugget, self._simple,
            self._to_pivot, self._duals, factor, scratch, results, variance,
        )  # fmt: skip
        estimates = results[:-1] + self._pivot_values[:, None, None]
        multiplier = results[-1] * (0 if self._simple else 1)
        return estimates, variance, multiplier


@kernel
def _predict(
    samples: Floats, targets: Floats, table: Floats, signal: float, nugget: float, simple: bool,
    to_pivot: Floats, duals: Floats, factor: Floats, scratch: Floats, results: Floats, variances: Floats,
) -> None:  # fmt: skip
    """Write duals · k to `results`, and 2 g(target, pivot) - |factor⁻¹ k|² to `variances`.

    Here g is the semivariance, and k[i] = g(target, pivot) + g(i, pivot) - g(target, i). The last
    row of `results` receives the multiplier instead, g(target, pivot) - duals[-1] · k.
    """
    first = 1 - simple
    right_side = scratch[first:]
    for packet in range(targets.shape[1]):
        # The scratch holds semivariances, and then k.
        for sample in range(len(scratch)):
            du = load(targets[0], packet) - samples[0, sample]
            dv = load(targets[1], packet) - samples[1, sample]
            dw = load(targets[2], packet) - samples[2, sample]
            store(scratch, sample, look_up(table, du * du + dv * dv + dw * dw))
        target_to_pivot = spread(to_pivot[0])
        if not simple:
            target_to_pivot = signal * load(scratch, 0) + nugget
        for sample in range(first, len(scratch)):
            store(scratch, sample, target_to_pivot + (to_pivot[sample] - nugget) - signal * load(scratch, sample))

        total = spread(0.0)
        for column in range(len(duals)):
            total = spread(0.0)
            for sample in range(len(right_side)):
                total = total + duals[column, sample] * load(right_side, sample)
            store(results[column], packet, total)
        store(results[len(duals) - 1], packet, target_to_pivot - total)

        # Substitute forwards.
        variance = target_to_pivot + target_to_pivot
        for row in range(len(factor)):
            entry = load(right_side, row)
            second_sum = spread(0.0)
            for inner in range(1, row, 2):  # two sums, so that neither waits for the other
                entry = entry - factor[row, inner - 1] * load(right_side, inner - 1)
                second_sum = second_sum + factor[row, inner] * load(right_side, inner)
            if row & 1:
                second_sum = second_sum + factor[row, row - 1] * load(right_side, row - 1)
            entry = (entry - second_sum) * (1 / factor[row, row])
            store(right_side, row, entry)
            variance = variance - entry * entry
        store(variances, packet, maximum(variance, 0.0))
