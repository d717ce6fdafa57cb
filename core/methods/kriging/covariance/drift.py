"""The terms of a drift or trend: powers of the coordinates, and covariate rasters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Floats
from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....geometry.charts import Chart, Sites
from ....geometry.crs import Crs, Transform
from ....samples.covariate import Covariate
from .observations import Observations

THIN = 1e-3  # of the samples' length: a lesser width gives no slope across them
DEPENDENT = 1e-6  # a term whose own part is smaller than this repeats the others


class Drift:
    """Terms without the constant, of zero mean and unit variance at the samples."""

    def __init__(self, degree: int, covariates: Sequence[Covariate], crs: Crs | None) -> None:
        self._degree, self.covariates = degree, covariates
        self._transforms = [Transform(crs, covariate.grid.crs) for covariate in covariates]
        self._origin: Floats = np.zeros(0)
        self._axes: Floats = np.zeros((0, 0))
        self._kept: list[tuple[int, float, float]] = []

    def settle(self, observations: Observations, worldwide: bool, feedback: Feedback) -> Observations:
        """Keep the terms that the samples can tell apart. Return the samples that have every covariate."""
        if self.covariates:
            observations = self._covered(observations, feedback)
        if not (self._degree or self.covariates):
            return observations
        some = observations.thinned(20_000)
        places = some.sites.matrix()[:, : 2 + worldwide]
        self._origin = places.mean(axis=0)
        _, lengths, axes = np.linalg.svd(places - self._origin, full_matrices=False)
        self._axes = (axes / np.maximum(lengths, 1e-300)[:, None])[lengths > THIN * lengths[0]]
        terms = some.evaluate(self._raw)
        basis: Floats = np.full((1, some.count), some.count**-0.5)
        for number, term in enumerate(terms):
            own = term - term.mean()
            own = own - (basis @ own) @ basis
            if own.std() > max(DEPENDENT * term.std(), 1e-12 * abs(term).max()):
                basis = np.vstack([basis, own / np.linalg.norm(own)])
                self._kept.append((number, float(term.mean()), float(term.std())))
            elif number >= len(terms) - len(self.covariates):
                name = self.covariates[number - len(terms)].name
                feedback.warn(f"The covariate '{name}' is left out: at the samples it is constant, or repeats another.")
        if self._degree and len(self._axes) < 2:
            feedback.warn("The samples lie on one line, so the polynomial has no slope across it.")
        if observations.count < len(self) + 2:
            raise GridwrightError(
                f"{observations.count} samples are too few for this drift or trend, which needs at least "
                f"{len(self) + 2}. Choose a lower degree, or fewer covariates."
            )
        return observations

    def _covered(self, observations: Observations, feedback: Feedback) -> Observations:
        known = np.isfinite(observations.evaluate(self._sampled))
        covered = np.flatnonzero(known.all(axis=0))
        worst = self.covariates[int(known.sum(axis=1).argmin())].name
        if not covered.size:
            raise GridwrightError(f"The covariate '{worst}' has no value at the samples. Check its extent and CRS.")
        if lost := observations.count - covered.size:
            feedback.warn(f"Skipped {lost:,} samples where a covariate, chiefly '{worst}', has no value.")
        return observations.take(covered)

    def __len__(self) -> int:
        return len(self._kept)

    def __call__(self, chart: Chart, x: Floats, y: Floats) -> Floats:
        """Return (terms, ...), with NaN where a covariate has no value."""
        raw = self._raw(chart, x, y) if self._kept else np.empty(0)
        return np.array([(raw[number] - mean) / spread for number, mean, spread in self._kept]).reshape(
            len(self), *x.shape
        )

    def _sampled(self, chart: Chart, x: Floats, y: Floats) -> Floats:
        source = chart.to_source(x, y) if self.covariates else (x, y)
        layers = [covariate.at(*move(*source)) for covariate, move in zip(self.covariates, self._transforms)]
        return np.array(layers).reshape(len(layers), *x.shape)

    def _raw(self, chart: Chart, x: Floats, y: Floats) -> Floats:
        sites: Sites = chart.lift(x, y)
        along = [combine(axis, [part - middle for part, middle in zip(sites, self._origin)]) for axis in self._axes]
        powers = (itertools.combinations_with_replacement(along, power + 1) for power in range(self._degree))
        terms = [*map(math.prod, itertools.chain(*powers)), *self._sampled(chart, x, y)]
        return np.array(terms).reshape(len(terms), *x.shape)


def combine(coefficients: Floats, terms: Floats | Sequence[Floats]) -> Floats:
    """Return the weighted sum. Not matmul, whose rounding depends on the shape and so on the tile."""
    return np.asarray(sum(map(np.multiply, coefficients, terms)), np.float64)
