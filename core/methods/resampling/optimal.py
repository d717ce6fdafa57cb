"""Simon's (1975, section III) minimum-variance estimator, in two dimensions, and the covariance that it needs."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from ..kriging.covariance.models import Model, shape
from .filters import Filter, tap_offsets

PATCH = 6  # samples along the side of the patches that a covariance is fitted to
PHASES = 64
JITTER = 1e-9  # of the semivariance across a window


class Aperture(NamedTuple):
    """What a sample averages over, along each axis: equally spaced places, in samples, and their weights."""

    places: Floats
    weights: Floats

    @classmethod
    def of(cls, kind: int, width: float) -> Aperture:
        """0 is a point, 1 a box of this width, and 2 a Gaussian of this full width at half maximum."""
        places = [np.zeros(1), (np.arange(8) - 3.5) / 8, np.linspace(-1.4, 1.4, 15)][kind]
        weights = 0.5 ** (4 * places**2 * (kind == 2))
        return cls(width * places, weights / weights.sum())

    def twice(self) -> Aperture:
        return Aperture(
            np.linspace(2, -2, 2 * self.places.size - 1) * self.places[0], np.convolve(self.weights, self.weights)
        )


@dataclass(frozen=True)
class ImageModel:
    """A scene's covariance, with distances in samples, and how it was sampled. No `model` means sinc."""

    model: Model | None
    aperture: Aperture
    variance: float = 1.0
    range: float = 10.0
    smoothness: float = 1.0
    noise: float = 0.0

    def semivariance(self, dx: Floats, dy: Floats, through: Aperture | None = None) -> Floats:
        """Return the scene's at (dy, dx) for two lists of lags, averaged over an aperture."""
        places, weights = through or Aperture.of(0, 1)
        x, y = (abs(np.add.outer(lags, places)) for lags in (dx, dy))
        if self.model is None:
            return np.asarray(self.variance * (1 - np.outer(np.sinc(y) @ weights, np.sinc(x) @ weights)))
        rise = functools.partial(shape, self.model, self.smoothness)
        if x.size * y.size > 2000 and self.model == Model.MATERN:  # Bessel functions are slow
            roots = np.linspace(0, (1.5 * max(x.max(), y.max()) / self.range) ** 0.5, 400)
            spline = require("scipy.interpolate").CubicSpline(roots, rise(roots**2))
            rise = functools.partial(lambda lags: spline(np.sqrt(lags)))
        rows = (rise(np.hypot(own[:, None, None], x) / self.range) @ weights for own in y.T)
        return np.asarray(self.variance * sum(weight * row for weight, row in zip(weights, rows)))

    def between_samples(self, side: int) -> Floats:
        """Return the covariance matrix of a square of samples, less the scene's variance."""
        lags, (row, column) = np.arange(side, dtype=float), np.divmod(np.arange(side * side), side)
        rises = self.semivariance(lags, lags, self.aperture.twice())
        matrix = -rises[abs(row[:, None] - row), abs(column[:, None] - column)]
        return np.asarray(matrix + (self.noise + JITTER * rises.max() + 1e-14 * self.variance) * np.eye(side * side))


def fit_model(start: ImageModel, patches: Floats, free: list[str], mean_known: bool) -> ImageModel:
    """Fit the `free` fields and the variance by maximum likelihood, to (patches, PATCH²) values less their mean."""
    size = PATCH * PATCH
    # Without a known mean, only differences within a patch count.
    basis = np.eye(size) if mean_known else np.linalg.svd(np.ones((1, size)))[2][1:]
    scatter = basis @ (patches.T @ patches / len(patches)) @ basis.T
    if not (level := float(np.trace(scatter)) / len(basis)) > 0:
        return replace(start, variance=1e-30)
    # A blur hides how rough the scene is, and the roughest models would then claim a huge error.
    roughest = 0.5 if start.aperture.places.size > 1 else 0.2
    limits = {"variance": (1e-4, 1e4), "noise": (1e-7, 2), "range": (1.5, 300), "smoothness": (roughest, 6)}
    names = ["variance", *free]

    def made(logs: Floats) -> ImageModel:
        found = {name: math.exp(log) for name, log in zip(names, logs)}
        found |= {name: found[name] * level for name in ("variance", "noise") if name in found}
        return replace(start, **found)  # type: ignore[arg-type]

    def deviance(logs: Floats) -> float:
        model = made(logs)
        values, vectors = np.linalg.eigh(basis @ (model.between_samples(PATCH) + model.variance * mean_known) @ basis.T)
        values = np.maximum(values, 1e-12 * level)
        return float(np.sum(np.log(values / level) + np.sum(vectors * (scatter @ vectors), axis=0) / values))

    first = {"variance": 2.0, "noise": 0.05, "range": start.range, "smoothness": 1.0}
    starts, bounds = np.log([first[name] for name in names]), np.log([limits[name] for name in names])
    return made(require("scipy.optimize").minimize(deviance, starts, bounds=bounds, options={"eps": 1e-4}).x)


def optimal_filter(model: ImageModel, taps: int, mean_known: bool) -> tuple[Filter, Floats]:
    """Return the filter that estimates the scene, and its error variance as (phase down, phase across)."""
    offsets, size, count = tap_offsets(taps, PHASES).ravel(), taps * taps, PHASES + 1
    lags, lookup = np.unique(abs(offsets).round(12), return_inverse=True)
    rises = model.semivariance(lags, lags, model.aperture)[np.ix_(lookup, lookup)].reshape(taps, count, taps, count)
    matrix = model.between_samples(taps)
    right: Floats = -rises.swapaxes(1, 2).reshape(size, -1)
    if mean_known:
        matrix, right, total = matrix + model.variance, right + model.variance, model.variance
    else:
        unit, total = abs(matrix).max(), 0.0
        matrix = np.block([[matrix, np.full((size, 1), unit)], [np.full(size, unit), np.zeros(1)]])
        right = np.vstack([right, np.full(count * count, unit)])
    solution = np.linalg.solve(matrix, right)
    variance = np.maximum(total - (solution * right).sum(axis=0), 0).reshape(count, count)

    # The weights are a sum of a few products of one function down and one across.
    weights = solution[:size].reshape(taps, taps, count, count).swapaxes(1, 2).reshape(taps * count, -1)
    strengths, vectors = np.linalg.eigh(weights)
    kept = np.flatnonzero(abs(strengths) > 3e-5 * abs(strengths).max())
    down, across = (part[:, kept].T.reshape(-1, taps, count).copy() for part in (vectors, vectors * strengths))
    return Filter(across, down), variance
