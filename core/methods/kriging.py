"""Ordinary kriging with a Gaussian covariance in the metric (Ringaby et al. 2014, eqs. 15, 28, 29).

Each target uses one metric for its whole system. With one metric per sample, as printed, the
matrix is asymmetric and need not be positive definite.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, decay, gather, load, maximum, spread, sqrt, store, where
from ..errors import GridwrightError, check_range
from ..feedback import Feedback
from ..geometry.search import load_form
from ..samples import Samples
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import MAX_NEIGHBOURS, Method, Targets, Weigher
from .stencil import Stencil

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.7, 0.7, 0.4, 1.2),
    Anisotropy.FOOTPRINT: Widths(1.4, 0.9, 1.1),
    Anisotropy.ISOTROPIC: Widths(surface=1.1),
}
LEAST_NOISE = 1e-6  # a Gaussian covariance without any is singular for close samples
# Even a clean image gets some, for errors in its geolocation and for detail finer than the model's.
MODEL_NOISE = 0.005
PLAIN_NOISE = 0.01  # without surface structure, which is what tells signal from noise
SIGNAL_PER_CONTRAST = 1.5


@dataclass(frozen=True)
class Kriging(Method):
    """The best linear unbiased estimate from the `neighbours` nearest samples.

    `noise_ratio` is the noise variance over the signal variance. Left as None it follows the
    surface structure, so that edges stay sharp while flat ground is denoised. `keep_range`
    cuts off what overshoots a band's lowest and highest sample.
    """

    name = "kriging"
    estimates_error = True

    metric: Metric = Metric()
    neighbours: int = 20
    noise_ratio: float | None = None
    keep_range: bool = True

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 2, MAX_NEIGHBOURS)
        check_range("NOISE_RATIO", self.noise_ratio, 0, 1000)

    @property
    def clamps_to_range(self) -> bool:
        return self.keep_range

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        if not isinstance(samples, Sheet):
            raise GridwrightError("This kriging takes its covariance from scan lines. For points, use another method.")
        forms, _, contrast = self.metric.field(samples, WIDTHS, pool, feedback)
        search, count = samples.search(pool), self.neighbours
        if self.noise_ratio is None and contrast.size:
            noise_ratios = MODEL_NOISE + 1 / (1 + SIGNAL_PER_CONTRAST * contrast)
            feedback.info(f"NOISE_RATIO follows the local contrast, from {MODEL_NOISE:g} on edges to 1 on flat ground.")
        else:
            ratio = PLAIN_NOISE if self.noise_ratio is None else max(self.noise_ratio, LEAST_NOISE)
            noise_ratios = np.broadcast_to(np.float32(ratio), samples.x.shape)
            feedback.info(f"NOISE_RATIO is {ratio:g}.")

        def weigh(targets: Targets) -> Stencil:
            found = search.nearest(targets.x, targets.y, count, targets.usable, forms, targets.home)
            weights, variance = np.empty(found.indices.shape, np.float32), np.empty(targets.x.shape)
            scratch = np.empty((3, WIDTH)), np.empty((3, count, WIDTH)), np.empty((count + 2, count, WIDTH))
            _krige(
                samples.x,
                samples.y,
                *found,
                forms,
                targets.home,
                noise_ratios[targets.home],
                *scratch,
                weights,
                variance,
            )
            return Stencil.uniform(found.indices, weights, variance)

        return weigh


@inlined
def solve_cholesky(system: Floats) -> None:
    """Solve in place. `system` is (n + m, n, WIDTH): the matrix's lower triangle, then m right-hand sides."""
    size = system.shape[1]
    for column in range(size):
        pivot_row = system[column]
        pivot = load(pivot_row, column)
        for inner in range(column):
            pivot = pivot - load(pivot_row, inner) * load(pivot_row, inner)
        inverse = 1.0 / sqrt(maximum(pivot, 1e-12))
        store(pivot_row, column, inverse)
        # The right-hand sides ride along as further rows, which is their forward substitution.
        for index in range(column + 1, len(system)):
            row = system[index]
            entry = load(row, column)
            for inner in range(column):
                entry = entry - load(row, inner) * load(pivot_row, inner)
            store(row, column, entry * inverse)
    for index in range(size, len(system)):
        row = system[index]
        for column in range(size - 1, -1, -1):
            entry = load(row, column)
            for inner in range(column + 1, size):
                entry = entry - load(system[inner], column) * load(row, inner)
            store(row, column, entry * load(system[column], column))


@kernel
def _krige(
    sample_x: Floats, sample_y: Floats, indices: Integers, squared_distances: Floats, forms: Floats, home: Integers,
    nuggets: Floats, form: Floats, neighbours: Floats, system: Floats, weights: Floats, relative_variance: Floats,
) -> None:  # fmt: skip
    count = indices.shape[1]
    xs, ys, covariances, to_target, to_mean = (
        neighbours[0],
        neighbours[1],
        neighbours[2],
        system[count],
        system[count + 1],
    )
    for packet in range(len(indices)):
        xx, xy, yy = load_form(forms, home, packet, form)
        xy2, nugget, squares = xy + xy, load(nuggets, packet), squared_distances[packet]
        for rank in range(count):
            x, y = gather(sample_x, indices[packet], rank), gather(sample_y, indices[packet], rank)
            store(xs, rank, x)
            store(ys, rank, y)
            # Where samples ran out, a row of the identity and no right-hand side give weight zero.
            present, row = where(load(squares, rank) < np.inf, 1.0, 0.0), system[rank]
            for other in range(rank):
                dx, dy = x - load(xs, other), y - load(ys, other)
                store(row, other, present * decay(dx * (xx * dx + xy2 * dy) + yy * dy * dy))
            store(row, rank, 1.0 + nugget)
            store(covariances, rank, present * decay(load(squares, rank)))
            store(to_target, rank, load(covariances, rank))
            store(to_mean, rank, present)
        solve_cholesky(system)

        simple, unit = spread(0.0), spread(0.0)
        for rank in range(count):
            simple, unit = simple + load(to_target, rank), unit + load(to_mean, rank)
        multiplier = (1.0 - simple) / unit
        explained, mean_covariance = spread(0.0), spread(0.0)
        for rank in range(count):
            weight = load(to_target, rank) + multiplier * load(to_mean, rank)
            store(weights[packet], rank, weight)
            explained = explained + weight * load(covariances, rank)
            mean_covariance = mean_covariance + load(covariances, rank) / count
        # Per unit sill: the kriging variance, and the expected mean square of sample minus estimate.
        # The data's own mean square then sets the local sill of each band.
        variance = maximum(1.0 - explained + multiplier, 0.0)
        scatter = 1.0 + nugget + explained - multiplier - 2.0 * mean_covariance
        store(relative_variance, packet, variance / maximum(scatter, 1e-12))
