"""Decides how many samples each prediction draws on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import spread_picks
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.search import EVERY_SAMPLE, Neighbours
from ...gridding.weights import MAX_NEIGHBOURS, Targets
from ...samples.layout import Layout, Samples
from ...samples.projected_points import ProjectedPoints
from ...samples.stretch import Stretch
from ..neighbourhood import check_sectors, neighbourhood
from .covariance.models import Covariance
from .local import solve

SMALL_SET, LARGEST_WHOLE = 500, 5000  # points that are solved at once: by default, and on request
COUNTS = (16, 24, 32, 48, 64)
# More neighbours must lower the error variance by this share, and by this share of their own semivariance.
GAIN, NEGLIGIBLE = 0.02, 1e-3
PROBES = 128


class SearchNeighbourhood(NamedTuple):
    neighbours: int | None  # None for all samples
    sectors: int = 1


def check_reach(neighbours: int | None, sectors: int | None) -> None:
    check_range("NEIGHBOURS", neighbours, 2)
    check_sectors(sectors)


def finder(
    samples: Samples, covariance: Covariance, reach: SearchNeighbourhood, pool: Pool
) -> Callable[[Targets], Neighbours]:
    stretch = Stretch(covariance.azimuth, covariance.ratio)
    return neighbourhood(samples, stretch, reach.neighbours or 1, None, reach.sectors, pool, Feedback())


def choose_reach(
    layout: Layout, count: int, covariances: list[Covariance], neighbours: int | None, sectors: int | None,
    pool: Pool, feedback: Feedback,
) -> SearchNeighbourhood:  # fmt: skip
    samples = layout.largest()
    if isinstance(samples, ProjectedPoints) and count <= min(neighbours or SMALL_SET, LARGEST_WHOLE):
        feedback.info(f"One system is solved for all {count:,} points.")
        return SearchNeighbourhood(None)
    if (neighbours or 0) > MAX_NEIGHBOURS:
        raise GridwrightError(
            f"NEIGHBOURS must be at most {MAX_NEIGHBOURS}, not {neighbours}. Only sets of up to {LARGEST_WHOLE:,} "
            "points can be solved at once, by giving at least their number."
        )
    if sectors is None and isinstance(samples, ProjectedPoints):
        sectors = 8 if samples.pattern(pool).on_lines else 1 if neighbours else 4
    sectors = sectors or 1
    neighbours = neighbours or max(_enough(samples, covariance, sectors, pool) for covariance in covariances)
    feedback.info(f"Up to {-(-neighbours // sectors)} neighbours from each of {sectors} sector(s).")
    return SearchNeighbourhood(neighbours, sectors)


def _enough(samples: Samples, covariance: Covariance, sectors: int, pool: Pool) -> int:
    """Return the count beyond which the model expects little gain. Noise takes more samples to average out."""
    members = samples.members()
    picks = spread_picks(samples.x.size, PROBES) if members is None else members[spread_picks(members.size, PROBES)]
    x, y = packets(samples.x[picks]), packets(samples.y[picks])
    # Probes lie between the samples: beside each, by a fraction of the way to its sixteenth neighbour.
    squares = samples.search(pool).nearest(x, y, min(16, picks.size)).squared_distances[:, -1]
    shift = 0.25 * np.sqrt(squares) * np.exp(2.4j * np.arange(x.size).reshape(x.shape))
    targets = Targets(x + shift.real, y + shift.imag, np.zeros(x.shape, np.int32), EVERY_SAMPLE)
    at, variances, remoteness = samples.chart.lift(targets.x, targets.y), [], []
    for count in COUNTS:
        found = finder(samples, covariance, SearchNeighbourhood(count, sectors), pool)(targets)
        used, compact = np.unique(found.indices, return_inverse=True)
        found = found._replace(indices=compact.reshape(found.indices.shape).astype(np.int32))
        weights = solve(samples.chart.lift(samples.x[used], samples.y[used]), found, at, covariance)
        variances.append(float(weights.variance.mean()) - covariance.shares[1])
        remoteness.append(float(weights.remoteness.mean()) - covariance.shares[1])
    good = (1 + GAIN) * variances[-1] + NEGLIGIBLE * remoteness[0]
    return next(
        (count for count, variance in zip(COUNTS, variances) if variance <= good and count >= 4 * sectors), COUNTS[-1]
    )
