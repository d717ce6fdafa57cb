"""Ordinary kriging of a swath with a covariance in its metric (Ringaby et al. 2014, eqs. 15, 28, 29).

Each target uses one metric for its whole system. With one metric per sample, as printed, the
matrix is asymmetric and need not be positive definite.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.lanes import WIDTH
from ...base.threads import Pool
from ...geometry.charts import Plane
from ...geometry.search import Neighbours
from ...gridding.stencil import Stencil
from ...gridding.weights import Targets
from ...samples.swath.metric import Anisotropy, MetricField, Widths
from ...samples.swath.peaks import nearness_to_peaks
from ...samples.swath.projected import ProjectedSwath
from .covariance.models import DECAY, Model
from .covariance.table import tabulate
from .local import MODEL_ROWS, NUGGET, XX, YY, solve_each

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(tangent=0.7, normal=0.7, motion=0.4, surface=1.2),
    Anisotropy.FOOTPRINT: Widths(tangent=1.4, normal=0.9, motion=1.1),
    Anisotropy.ISOTROPIC: Widths(surface=1.1),
}
NEIGHBOURS = 20

# Noise ratios: the variance of the noise over that of the signal.
LEAST_NOISE = 1e-6  # without any, a Gaussian covariance swings wildly between close samples
# Even a clean image gets some, for errors in its geolocation and for detail finer than the model's.
MODEL_NOISE = 0.005
PLAIN_NOISE = 0.01  # without surface structure, which is what tells signal from noise
SIGNAL_PER_CONTRAST = 1.5


class MetricCovariance(NamedTuple):
    """A covariance by the distance d in the metric. By default it is the paper's, exp(-d²)."""

    noise_ratio: float
    flat_noise_ratio: float = 0.0  # which is added on flat ground, and fades as the contrast grows
    model: Model = Model.GAUSSIAN
    smoothness: float = 1.0
    squared_range: float = DECAY
    # The error variance from detail that the samples miss, over the mean square of the neighbours about the estimate.
    unresolved: float = 0.0
    peak_noise_ratio: float | None = None  # if set, that beside single samples that stand out, which are no noise

    @classmethod
    def gaussian(cls, noise_ratio: float | None, has_structure: bool) -> MetricCovariance:
        """Return the paper's covariance. Without a `noise_ratio`, that follows the contrast if the metric has one."""
        if noise_ratio is None and has_structure:
            return cls(MODEL_NOISE, flat_noise_ratio=1.0)
        return cls(PLAIN_NOISE if noise_ratio is None else max(noise_ratio, LEAST_NOISE))

    def describe_noise(self) -> str:
        """Return a sentence for the log."""
        if not self.flat_noise_ratio:
            return f"NOISE_RATIO is {self.noise_ratio:.2g}."
        on_edges, on_flats = self.noise_ratio, self.noise_ratio + self.flat_noise_ratio
        return f"NOISE_RATIO follows the contrast, from {on_edges:.2g} on edges to {on_flats:.2g} on flat ground."


class MetricKriger:
    """Kriges targets from their `count` nearest samples in a metric."""

    def __init__(self, samples: ProjectedSwath, metric: MetricField, count: int, pool: Pool) -> None:
        self._forms, _, self._contrast = metric
        self._samples = samples
        self._count = count
        self._search = samples.search(pool)
        self._sites = Plane().lift(samples.x, samples.y)

    def neighbours(self, targets: Targets) -> Neighbours:
        """Find the samples of each target."""
        return self._search.nearest(
            targets.x, targets.y, self._count, targets.usable, forms=self._forms, form_of=targets.home
        )

    def weigh(self, targets: Targets, neighbours: Neighbours, covariance: MetricCovariance) -> Stencil:
        """Return the weights of the neighbours."""
        models = np.ones((len(targets.x), MODEL_ROWS, WIDTH))  # the signal's variance stays 1
        models[:, XX : YY + 1] = self._forms.take(targets.home, axis=0).swapaxes(1, 2)
        models[:, XX : YY + 1] /= covariance.squared_range
        models[:, NUGGET] = self._noise_ratios(targets, covariance)
        table = tabulate(covariance.model, covariance.smoothness)
        solved = solve_each(self._sites, neighbours, Plane().lift(targets.x, targets.y), table, models)
        # Per unit sill: the kriging variance, and the expected mean square of sample minus estimate.
        # The data's own mean square then sets the local sill of each band.
        variance = np.maximum(solved.variance - models[:, NUGGET], 0)
        scatter = 2 * solved.mean_semivariance - solved.variance
        relative_variance = variance / np.maximum(scatter, 1e-12) + covariance.unresolved
        return Stencil.uniform(neighbours.indices, solved.weights.astype(np.float32), relative_variance)

    def _noise_ratios(self, targets: Targets, covariance: MetricCovariance) -> Floats:
        ratios: Floats = np.array(covariance.noise_ratio, np.float32)
        if covariance.flat_noise_ratio and self._contrast.size:
            contrast = self._contrast[targets.home]
            ratios = covariance.noise_ratio + covariance.flat_noise_ratio / (1 + SIGNAL_PER_CONTRAST * contrast)
        if covariance.peak_noise_ratio is None:
            return ratios
        return np.asarray(ratios * (covariance.peak_noise_ratio / ratios) ** self._near_peaks[targets.home])

    @functools.cached_property
    def _near_peaks(self) -> Floats:
        return nearness_to_peaks(self._samples)
