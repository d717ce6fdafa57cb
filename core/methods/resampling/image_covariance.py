"""Simon's (1975, section III) minimum-variance estimator, in two dimensions, and the covariance that it needs."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from ..kriging.covariance.models import Model, shape
from .filters import Filter, tap_offsets
from .patches import PATCH

PHASES = 64  # at which the filter is solved, along each axis
JITTER = 1e-9  # of the semivariance across a window
POINT, BOX, GAUSSIAN = range(3)  # the choices of APERTURE
MOST_EXACT_LAGS = 2000  # beyond so many, the Matérn model is interpolated, as Bessel functions are slow
SPLINE_KNOTS = 400
WEAKEST_TERM = 3e-5  # that a filter keeps, as a share of its strongest


class Aperture(NamedTuple):
    """What a sample averages over, along each axis: equally spaced offsets, in samples, and their weights."""

    offsets: Floats
    weights: Floats  # sum to one

    @classmethod
    def of(cls, kind: int, width: float) -> Aperture:
        """Return a POINT, a BOX of this width in samples, or a GAUSSIAN of this full width at half maximum."""
        offsets: Floats
        weights: Floats
        if kind == GAUSSIAN:
            offsets = np.linspace(-1.4, 1.4, 15)
            weights = 0.5 ** (4 * offsets**2)
        elif kind == BOX:
            offsets = (np.arange(8) - 3.5) / 8  # the centres of eight equal parts
            weights = np.ones(8)
        else:
            offsets = np.zeros(1)
            weights = np.ones(1)
        return cls(width * offsets, weights / weights.sum())

    def twice(self) -> Aperture:
        """Return the aperture convolved with itself, which blurs the covariance between two samples."""
        offsets = np.linspace(2, -2, 2 * self.offsets.size - 1) * self.offsets[0]
        return Aperture(offsets, np.convolve(self.weights, self.weights))


@dataclass(frozen=True)
class ImageModel:
    """A scene's covariance, with distances in samples, and how it was sampled. No `model` means sinc."""

    model: Model | None
    aperture: Aperture
    variance: float = 1.0
    range: float = 10.0
    smoothness: float = 1.0
    noise: float = 0.0  # its variance

    def semivariance(self, dx: Floats, dy: Floats, through: Aperture) -> Floats:
        """Return the scene's semivariance as (dy, dx) for two lists of lags, averaged over an aperture."""
        offsets, weights = through
        x = abs(np.add.outer(dx, offsets))
        y = abs(np.add.outer(dy, offsets))
        if self.model is None:
            correlation = np.outer(np.sinc(y) @ weights, np.sinc(x) @ weights)
            return np.asarray(self.variance * (1 - correlation))

        unit_variogram: Callable[[Floats], Floats] = functools.partial(shape, self.model, self.smoothness)
        if x.size * y.size > MOST_EXACT_LAGS and self.model == Model.MATERN:
            longest_lag = 1.5 * max(x.max(), y.max()) / self.range  # just over the diagonal
            unit_variogram = _interpolated(unit_variogram, longest_lag)
        total = np.zeros((len(dy), len(dx)))
        for weight, y_lags in zip(weights, y.T):
            total += weight * (unit_variogram(np.hypot(y_lags[:, None, None], x) / self.range) @ weights)
        return np.asarray(self.variance * total)

    def between_samples(self, side: int) -> Floats:
        """Return the covariance matrix of `side` x `side` samples, row by row, less the scene's variance."""
        lags = np.arange(side, dtype=float)
        semivariances = self.semivariance(lags, lags, self.aperture.twice())
        row, column = np.divmod(np.arange(side * side), side)
        matrix = -semivariances[abs(row[:, None] - row), abs(column[:, None] - column)]
        nugget = self.noise + JITTER * semivariances.max() + 1e-14 * self.variance
        return np.asarray(matrix + nugget * np.eye(side * side))


def _interpolated(variogram: Callable[[Floats], Floats], longest_lag: float) -> Callable[[Floats], Floats]:
    """Return a spline of a variogram. It runs over the lag's square root, so that its knots crowd near zero."""
    roots = np.linspace(0, longest_lag**0.5, SPLINE_KNOTS)
    spline = require("scipy.interpolate").CubicSpline(roots, variogram(roots**2))
    return lambda lags: spline(np.sqrt(lags))


def fit_model(start: ImageModel, patches: Floats, free: list[str], mean_known: bool) -> ImageModel:
    """Return `start` with its variance and the fields named in `free` fitted by maximum likelihood.

    `patches` is (patches, PATCH²). If `mean_known`, the mean must have been subtracted.
    """
    size = PATCH * PATCH
    # Without a known mean, only differences within a patch count: the basis is then orthogonal to a constant.
    basis = np.eye(size) if mean_known else np.linalg.svd(np.ones((1, size)))[2][1:]
    scatter = basis @ (patches.T @ patches / len(patches)) @ basis.T
    observed_variance = float(np.trace(scatter)) / len(basis)
    if not observed_variance > 0:
        return replace(start, variance=1e-30)

    # A blur hides how rough the scene is, and the roughest models would then claim a huge error.
    roughest = 0.5 if start.aperture.offsets.size > 1 else 0.2
    # The search runs over logarithms, with variance and noise as multiples of the observed variance.
    limits = {"variance": (1e-4, 1e4), "noise": (1e-7, 2), "range": (1.5, 300), "smoothness": (roughest, 6)}
    guesses = {"variance": 2.0, "noise": 0.05, "range": start.range, "smoothness": 1.0}
    names = ["variance", *free]

    def model_from(logarithms: Floats) -> ImageModel:
        fields = {name: math.exp(logarithm) for name, logarithm in zip(names, logarithms)}
        fields["variance"] *= observed_variance
        if "noise" in fields:
            fields["noise"] *= observed_variance
        return replace(start, **fields)  # type: ignore[arg-type]

    def deviance(logarithms: Floats) -> float:
        """Return log det C + trace(C⁻¹ scatter) for the model's covariance C, up to a constant."""
        model = model_from(logarithms)
        covariance = model.between_samples(PATCH) + (model.variance if mean_known else 0.0)
        eigenvalues, eigenvectors = np.linalg.eigh(basis @ covariance @ basis.T)
        eigenvalues = np.maximum(eigenvalues, 1e-12 * observed_variance)
        scatter_along = np.sum(eigenvectors * (scatter @ eigenvectors), axis=0)
        return float(np.sum(np.log(eigenvalues / observed_variance) + scatter_along / eigenvalues))

    first_guess = np.log([guesses[name] for name in names])
    bounds = np.log([limits[name] for name in names])
    optimum = require("scipy.optimize").minimize(deviance, first_guess, bounds=bounds, options={"eps": 1e-4})
    return model_from(optimum.x)


def optimal_filter(model: ImageModel, taps: int, mean_known: bool) -> tuple[Filter, Floats]:
    """Return the filter that estimates the scene, and its error variance as (phase down, phase across).

    It draws on `taps` x `taps` samples. Unless `mean_known`, its weights are constrained to sum to one.
    """
    sample_count = taps * taps
    phase_count = PHASES + 1
    matrix = model.between_samples(taps)
    right_sides = _to_targets(model, taps)
    if mean_known:
        matrix = matrix + model.variance
        right_sides = right_sides + model.variance
        prior_variance = model.variance
    else:
        border = abs(matrix).max()  # in place of ones, so that the constraint is scaled like the rest
        matrix = np.block([[matrix, np.full((sample_count, 1), border)], [np.full(sample_count, border), np.zeros(1)]])
        right_sides = np.vstack([right_sides, np.full(phase_count * phase_count, border)])
        prior_variance = 0.0
    solution = np.linalg.solve(matrix, right_sides)
    variances = np.maximum(prior_variance - (solution * right_sides).sum(axis=0), 0)
    weights = solution[:sample_count].reshape(taps, taps, phase_count, phase_count)
    return _factorised(weights), variances.reshape(phase_count, phase_count)


def _to_targets(model: ImageModel, taps: int) -> Floats:
    """Return (taps², phases²): each sample's covariance with the scene at each target, less the scene's variance."""
    offsets = tap_offsets(taps, PHASES).ravel()
    lags, lag_of_offset = np.unique(abs(offsets).round(12), return_inverse=True)
    semivariances = model.semivariance(lags, lags, model.aperture)[np.ix_(lag_of_offset, lag_of_offset)]
    return -semivariances.reshape(taps, PHASES + 1, taps, PHASES + 1).swapaxes(1, 2).reshape(taps * taps, -1)


def _factorised(weights: Floats) -> Filter:
    """Write (tap down, tap across, phase down, phase across) weights as a few products of a table down and one across.

    The two axes are alike, so the weights form a symmetric matrix, and its eigenvectors are the tables.
    """
    taps, _, phase_count, _ = weights.shape
    eigenvalues, eigenvectors = np.linalg.eigh(weights.swapaxes(1, 2).reshape(taps * phase_count, -1))
    kept = np.flatnonzero(abs(eigenvalues) > WEAKEST_TERM * abs(eigenvalues).max())

    def as_table(vectors: Floats) -> Floats:
        return vectors[:, kept].T.reshape(-1, taps, phase_count).copy()

    return Filter(across=as_table(eigenvectors * eigenvalues), down=as_table(eigenvectors))
