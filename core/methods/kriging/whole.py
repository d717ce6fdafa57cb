"""Kriging from all samples at once: the system of `local`, factorised once and turned into dual weights."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.dependencies import require
from ...base.jit import kernel
from ...base.lanes import WIDTH, load, maximum, spread, store
from ...geometry.charts import Sites
from .covariance.models import Covariance, shape
from .covariance.table import look_up, on_table, tabulate
from .local import JITTER, LEAST_NUGGET


class WholeSystem:
    """Predicts each row of `columns` (variables, samples). In `simple` kriging their means are zero."""

    def __init__(self, samples: Sites, columns: Floats, covariance: Covariance, simple: bool) -> None:
        triangular = require("scipy.linalg").solve_triangular
        self._covariance, self._simple = covariance, simple
        self._origin = [axis[:1] for axis in samples]
        self._places = self._in_ranges(samples)
        signal, nugget = covariance.shares
        lags = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in self._places))
        first, rise = 1 - simple, signal * shape(covariance.model, covariance.smoothness, lags)
        jitter = JITTER * rise.max() + LEAST_NUGGET
        while True:
            self._nugget = nugget + jitter
            self._to_pivot = np.full(len(rise), (signal + self._nugget) / 2) if simple else rise[0] + self._nugget
            matrix = self._to_pivot[:, None] + self._to_pivot - rise - self._nugget * (1 - np.eye(len(rise)))
            try:
                self._factor = np.linalg.cholesky(matrix[first:, first:])
                break
            except np.linalg.LinAlgError:
                jitter *= 100
        self._bases = columns[:, 0] * first
        differences = np.vstack([columns - self._bases[:, None], self._to_pivot])[:, first:]
        # (variables + 1, contrasts), independent and of unit variance. The last is the semivariance to the pivot.
        self.whitened = triangular(self._factor, differences.T, lower=True).T if differences.size else differences
        duals = triangular(self._factor, self.whitened.T, "T", lower=True).T if differences.size else differences
        self._duals = np.ascontiguousarray(duals)

    def _in_ranges(self, sites: Sites) -> Floats:
        xx, xy, yy, zz = self._covariance.form
        x, y, z = (axis - origin for axis, origin in zip(sites, self._origin))
        return np.array([(xx * x + xy * y) / xx**0.5, (yy - xy * xy / xx) ** 0.5 * y, zz**0.5 * z if z.size else 0 * x])

    def predict(self, targets: Sites, with_variance: bool) -> tuple[Floats, Floats, Floats]:
        """Return the estimates, and the variance and multiplier as in `local.Weights`."""
        places = self._in_ranges(Sites(*(axis.reshape(-1) for axis in targets))).reshape(3, -1, WIDTH)
        estimates, variance = np.empty((len(self._duals), *places.shape[1:])), np.zeros(places.shape[1:])
        lags = np.empty((self._places.shape[1], WIDTH))
        model = tabulate(self._covariance.model, self._covariance.smoothness), self._covariance.shares[0], self._nugget
        system = self._to_pivot, self._duals, self._factor[: None if with_variance else 0]
        scratch = lags, lags.reshape(-1), lags.reshape(-1).view(np.int64)
        _predict(self._places, places, *model, self._simple, *system, *scratch, estimates, variance)
        return estimates[:-1] + self._bases[:, None, None], variance, estimates[-1] * (not self._simple)


@kernel
def _predict(
    samples: Floats, targets: Floats, table: Floats, signal: float, nugget: float, simple: bool,
    to_pivot: Floats, duals: Floats, factor: Floats, lags: Floats, flat: Floats, bits: Integers,
    estimates: Floats, variances: Floats,
) -> None:  # fmt: skip
    first = 1 - simple
    right = lags[first:]
    for packet in range(targets.shape[1]):
        for sample in range(len(lags)):
            du, dv = load(targets[0], packet) - samples[0, sample], load(targets[1], packet) - samples[1, sample]
            dw = load(targets[2], packet) - samples[2, sample]
            store(lags, sample, on_table(du * du + dv * dv + dw * dw))
        look_up(table, flat, bits)
        own = spread(to_pivot[0])
        if not simple:
            own = signal * load(lags, 0) + nugget
        for sample in range(first, len(lags)):
            store(lags, sample, own + (to_pivot[sample] - nugget) - signal * load(lags, sample))
        total = spread(0.0)
        for column in range(len(duals)):
            total = spread(0.0)
            for sample in range(len(right)):
                total = total + duals[column, sample] * load(right, sample)
            store(estimates[column], packet, total)
        store(estimates[len(duals) - 1], packet, own - total)

        variance = own + own
        for row in range(len(factor)):
            entry, odd = load(right, row), spread(0.0)
            for inner in range(1, row, 2):  # two sums, so that neither waits for the other
                entry = entry - factor[row, inner - 1] * load(right, inner - 1)
                odd = odd + factor[row, inner] * load(right, inner)
            if row & 1:
                odd = odd + factor[row, row - 1] * load(right, row - 1)
            entry = (entry - odd) * (1 / factor[row, row])
            store(right, row, entry)
            variance = variance - entry * entry
        store(variances, packet, maximum(variance, 0.0))
