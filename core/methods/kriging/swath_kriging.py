"""Ordinary kriging of a swath with a Gaussian covariance in its metric (Ringaby et al. 2014, eqs. 15, 28, 29).

Each target uses one metric for its whole system. With one metric per sample, as printed, the
matrix is asymmetric and need not be positive definite.
"""

from __future__ import annotations

import numpy as np

from ...base.feedback import Feedback
from ...base.lanes import WIDTH
from ...base.threads import Pool
from ...geometry.charts import Plane
from ...gridding.stencil import Stencil
from ...gridding.weights import Targets, Weigher
from ...samples.swath.metric import Anisotropy, Metric, Widths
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


def swath_weigher(
    samples: ProjectedSwath, metric: Metric, count: int, noise_ratio: float | None, pool: Pool, feedback: Feedback
) -> Weigher:
    """Return a function that kriges targets from their `count` nearest samples in the metric.

    If `noise_ratio` is None, it follows the local contrast, where the metric measures one.
    """
    forms, _, contrast = metric.field(samples, WIDTHS, pool, feedback)
    search = samples.search(pool)
    table = tabulate(Model.GAUSSIAN)
    sites = Plane().lift(samples.x, samples.y)
    if noise_ratio is None and contrast.size:
        noise_ratios = MODEL_NOISE + 1 / (1 + SIGNAL_PER_CONTRAST * contrast)
        feedback.info(f"NOISE_RATIO follows the local contrast, from {MODEL_NOISE:g} on edges to 1 on flat ground.")
    else:
        ratio = PLAIN_NOISE if noise_ratio is None else max(noise_ratio, LEAST_NOISE)
        noise_ratios = np.broadcast_to(np.float32(ratio), samples.x.shape)
        feedback.info(f"NOISE_RATIO is {ratio:g}.")

    def weigh(targets: Targets) -> Stencil:
        neighbours = search.nearest(targets.x, targets.y, count, targets.usable, forms=forms, form_of=targets.home)
        models = np.ones((len(targets.x), MODEL_ROWS, WIDTH))  # the signal's variance stays 1
        models[:, XX : YY + 1] = forms.take(targets.home, axis=0).swapaxes(1, 2)
        models[:, XX : YY + 1] /= DECAY  # so that the correlation is exp(-d²), for the distance d in the metric
        models[:, NUGGET] = noise_ratios[targets.home]
        solved = solve_each(sites, neighbours, Plane().lift(targets.x, targets.y), table, models)
        # Per unit sill: the kriging variance, and the expected mean square of sample minus estimate.
        # The data's own mean square then sets the local sill of each band.
        variance = np.maximum(solved.variance - models[:, NUGGET], 0)
        scatter = 2 * solved.mean_semivariance - solved.variance
        relative_variance = variance / np.maximum(scatter, 1e-12)
        return Stencil.uniform(neighbours.indices, solved.weights.astype(np.float32), relative_variance)

    return weigh
