"""Maps image positions to the ground through control points, by least-squares interpolation (Kraus and Mikhail 1972).

A position is a polynomial trend, plus a smooth signal, plus the noise of measuring it. The map keeps trend and signal.
Control points are few, so one dense system is solved, and that also gives each point's leave-one-out error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, stratified_indices

MAX_DEGREE = 3
POINTS_PER_TERM = 2  # a signal, or a trend above degree 1, needs this many points for each term of the trend
MAX_CONDITION = 1e4  # of the trend's terms; points on a few lines do not determine a high degree
SIMPLER_IS_BETTER = 1.5  # a higher degree must lower the leave-one-out variance by this factor
FITTING_POINTS = 250  # at most this many choose the covariance function
RANGES = np.geomspace(0.03, 3, 12)  # of the signal, in units of the points' extent
NOISE_RATIOS = np.geomspace(1e-9, 1e3, 49)  # the variance of the noise over that of the signal
NEGLIGIBLE = 0.05  # a range that is this much less likely than the best is left out
SMALLEST_VARIANCE = 1e-30  # exact points leave no residuals at all
FALSE_ALARMS = 0.01  # the chance that one point of a sound set is taken for a gross error
BATCH = 2048  # positions that are mapped at a time


def gaussian(distance: Floats) -> Floats:
    """Return the paper's correlation function, for a distance in ranges."""
    return np.exp(-(distance**2))


def matern(distance: Floats) -> Floats:
    """Return Matérn's correlation of smoothness 3/2, for distortions that are less regular, such as by relief."""
    return (1 + 2 * distance) * np.exp(-2 * distance)


CORRELATIONS = (gaussian, matern)


class Structure(NamedTuple):
    """A part of the signal."""

    correlation: Callable[[Floats], Floats]
    range: float
    variance: float  # as a multiple of the noise's


class Model(NamedTuple):
    """The degree of the trend, and the signal in what it leaves. Both ground coordinates share it."""

    degree: int
    signal: Sequence[Structure] = ()

    def terms(self, sites: Floats) -> Floats:
        """Return the trend's monomials as (sites, terms)."""
        u, v = sites.T
        totals = range(self.degree + 1)
        return np.column_stack([u ** (total - power) * v**power for total in totals for power in range(total + 1)])

    def covariances(self, targets: Floats, sites: Floats) -> Floats:
        """Return the signal's covariances as (targets, sites), in variances of the noise."""
        distances = np.hypot(targets[:, :1] - sites[:, 0], targets[:, 1:] - sites[:, 1])
        covariances = np.zeros(distances.shape)
        for correlation, signal_range, variance in self.signal:
            covariances += variance * correlation(distances / signal_range)
        return covariances


class Collocation:
    """The map through `pixels` and `ground`, both (points, 2), under a given `model`.

    Attributes:
        errors: (points, 2) each point's position less its prediction from the others; NaN if they allow none.
        relative_errors: (points,) their lengths, over a number proportional to their standard deviations.
    """

    def __init__(self, pixels: Floats, ground: Floats, model: Model) -> None:
        self.pixels = pixels
        self.ground = ground
        self.model = model
        self._sites = _as_sites(pixels, pixels)
        terms = model.terms(self._sites)
        contrasts = _contrasts(terms)
        # The noise stands on the diagonal alone, which is what filters it out.
        covariances = model.covariances(self._sites, self._sites) + np.eye(len(pixels))
        precisions = contrasts @ np.linalg.solve(contrasts.T @ covariances @ contrasts, contrasts.T)
        self._weights = precisions @ (ground - ground.mean(axis=0))
        self._trend = np.linalg.lstsq(terms, ground - covariances @ self._weights, rcond=None)[0]

        # A point's leave-one-out error is its weight over its own precision (Dubrule 1983).
        is_redundant = np.sum(contrasts**2, axis=1) > 1e-9
        own_precisions = np.where(is_redundant, np.diag(precisions), np.nan)
        self.errors = self._weights / own_precisions[:, None]
        self.relative_errors = np.hypot(*self.errors.T) * np.sqrt(own_precisions)
        self.redundancy = contrasts.shape[1]

    def __call__(self, pixels: Floats) -> Floats:
        """Return the ground positions of image positions, both as (n, 2)."""
        targets = _as_sites(pixels, self.pixels)
        ground: Floats = self.model.terms(targets) @ self._trend
        for start in range(0, len(targets), BATCH):
            batch = slice(start, start + BATCH)
            ground[batch] += self.model.covariances(targets[batch], self._sites) @ self._weights
        return ground

    @property
    def leave_one_out_error(self) -> float:
        """Return the root mean square length of the `errors`; NaN if there are none."""
        squares = np.sum(self.errors**2, axis=1)
        return float(np.sqrt(np.nanmean(squares))) if np.isfinite(squares).any() else math.nan

    @property
    def pixel_size(self) -> float:
        """Return the side of a square as large as a pixel on the ground, at the centre of the points."""
        centre, along_row, along_column = self(self.pixels.mean(axis=0) + np.array([[0, 0], [1, 0], [0, 1]]))
        return math.sqrt(abs(np.linalg.det([along_row - centre, along_column - centre])))


class GrossError(NamedTuple):
    """A point that the others contradict."""

    point: int
    distance: float  # from where the others put it
    map_without: Collocation


def spans_area(positions: Floats) -> bool:
    """Tell whether (n, 2) positions are enough for a plane: three or more, and not on one line."""
    if len(positions) < 3:
        return False
    longer, shorter = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    return bool(shorter > 1e-4 * longer)


def fit_collocation(pixels: Floats, ground: Floats) -> Collocation:
    """Return the map through control points that span an area.

    Each degree gets its own covariance, and leave-one-out picks the degree.
    """
    picks = stratified_indices(len(pixels), FITTING_POINTS)
    sites = _as_sites(pixels[picks], pixels)
    fits = []
    for degree in range(1, MAX_DEGREE + 1):
        terms = Model(degree).terms(sites)
        if len(terms) >= POINTS_PER_TERM * terms.shape[1] and np.linalg.cond(terms) < MAX_CONDITION:
            fits.append(Collocation(pixels, ground, _expected_model(sites, ground[picks], degree)))
    if not fits:
        return Collocation(pixels, ground, Model(degree=1))
    return min(fits, key=lambda fit: fit.leave_one_out_error**2 * SIMPLER_IS_BETTER**fit.model.degree)


def gross_error(fitted: Collocation) -> GrossError | None:
    """Test the point that fits worst against a model of the others. An error under one pixel is never gross."""
    point = int(np.nanargmax(fitted.relative_errors))
    others = np.arange(len(fitted.pixels)) != point
    without = fit_collocation(fitted.pixels[others], fitted.ground[others])
    tested = Collocation(fitted.pixels, fitted.ground, without.model)
    distance = float(np.hypot(*tested.errors[point]))
    # The median is safe from further gross errors, and worth about one degree of freedom for each redundant point.
    variance = np.nanmedian(without.relative_errors) ** 2 / (2 * math.log(2))
    freedom = without.redundancy
    critical_ratio = freedom * ((FALSE_ALARMS / len(others)) ** (-2 / freedom) - 1)  # twice Fisher's F(2, freedom)
    is_gross = tested.relative_errors[point] ** 2 > critical_ratio * variance and distance > without.pixel_size
    return GrossError(point, distance, without) if is_gross else None


def _as_sites(pixels: Floats, control_pixels: Floats) -> Floats:
    """Return image positions from the centre of the control points, in units of their extent."""
    sites: Floats = (pixels - control_pixels.mean(axis=0)) / np.ptp(control_pixels, axis=0).max()
    return sites


def _contrasts(terms: Floats) -> Floats:
    """Return orthonormal columns that span the combinations of points in which the trend cancels."""
    orthogonal: Floats = np.linalg.qr(terms, mode="complete")[0]
    return orthogonal[:, terms.shape[1] :]


def _expected_model(sites: Floats, ground: Floats, degree: int) -> Model:
    """Average the covariances of all functions, ranges and noise ratios, each weighted by its restricted likelihood.

    With few points, that is much safer than taking the likeliest. On the eigenvectors of one range's correlations,
    all noise ratios are tried at once.
    """
    contrasts = _contrasts(Model(degree).terms(sites))
    residuals = contrasts.T @ (ground - ground.mean(axis=0))
    shapes = [Structure(correlation, float(length), 1.0) for correlation in CORRELATIONS for length in RANGES]
    log_likelihoods, signal_variances = np.empty((2, len(shapes), NOISE_RATIOS.size))
    for number, shape in enumerate(shapes):
        correlations = Model(degree, [shape]).covariances(sites, sites)
        eigenvalues, eigenvectors = np.linalg.eigh(contrasts.T @ correlations @ contrasts)
        variances = eigenvalues.clip(0) + NOISE_RATIOS[:, None]  # (ratios, contrasts), over the signal's
        powers = np.mean((eigenvectors.T @ residuals) ** 2, axis=1) + SMALLEST_VARIANCE
        signal_variances[number] = np.mean(powers / variances, axis=1)
        log_likelihoods[number] = -np.sum(np.log(signal_variances[number, :, None] * variances), axis=1)

    probabilities = np.exp(log_likelihoods - log_likelihoods.max())
    by_shape = probabilities.sum(axis=1)
    probabilities[by_shape < NEGLIGIBLE * by_shape.max()] = 0
    weighted = probabilities * signal_variances
    variances = weighted.sum(axis=1) / np.sum(weighted * NOISE_RATIOS)
    return Model(degree, [shape._replace(variance=own) for shape, own in zip(shapes, variances.tolist()) if own])
