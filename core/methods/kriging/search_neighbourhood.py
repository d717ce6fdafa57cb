"""Decides how many samples each prediction draws on."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ...base.arrays import stratified_indices
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback, counted
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.search import EVERY_SAMPLE, Neighbours
from ...gridding.weights import MAX_NEIGHBOURS, Targets
from ...samples.layout import Kind, Layout, Samples
from ...samples.projected_points import ProjectedPoints
from ...samples.stretch import Stretch
from ..barriers.sight import Sight
from ..neighbourhood import check_sectors, neighbourhood
from .covariance.models import Covariance
from .local import solve
from .patch_cover import MEMBERS, NARROW, NOISY, WIDE, Frame, Reach
from .window import window_finder

SMALL_SET = 500  # up to this many points are solved at once by default
LARGEST_WHOLE = 5000  # and up to this many on request
MANY_POINTS = 20_000  # from which wide patches would take long
NOISE_PER_SIGNAL = 4  # between neighbours, from which dense points count as noisy
COUNTS = (16, 24, 32, 48, 64)  # of neighbours, among which the default is chosen
MIN_PER_SECTOR = 4  # neighbours, by default
# More neighbours are worth their cost if they lower the kriging variance by more than the sum of two shares:
WORTHWHILE_GAIN = 0.02  # of the variance itself
NEGLIGIBLE = 1e-3  # of the mean semivariance between a target and its nearest neighbours
PROBES = 128  # targets at which the variance is compared
GOLDEN_ANGLE = 2.4  # radians; its multiples spread evenly over all directions


class SearchNeighbourhood(NamedTuple):
    """How many samples a target is kriged from, and among how many sectors around it they are shared."""

    neighbours: int | None  # None for all samples
    sectors: int = 1
    frame: Frame | None = None  # if set, the samples are those of overlapping patches within it
    window: float | None = None  # if set, they are all those in a square with this side

    @property
    def is_whole(self) -> bool:
        """Tell whether every target is kriged from all samples."""
        return self.neighbours is None and self.window is None


def check_neighbourhood(neighbours: int | None, sectors: int | None) -> None:
    """Refuse values of NEIGHBOURS and SECTORS that suit no input."""
    check_range("NEIGHBOURS", neighbours, 2)
    check_sectors(sectors)


def neighbour_finder(
    samples: Samples, covariance: Covariance, search: SearchNeighbourhood, pool: Pool, sight: Sight | None = None
) -> Callable[[Targets], Neighbours]:
    """Return a function that finds each target's nearest samples, by the covariance's anisotropic distance."""
    if search.window:
        return window_finder(samples, search.window, pool)
    stretch = Stretch(covariance.azimuth, covariance.ratio)
    return neighbourhood(samples, stretch, search.neighbours or 1, None, search.sectors, pool, Feedback(), sight)


def suits_patches(layout: Layout, neighbours: int | None, sectors: int | None, has_faults: bool) -> bool:
    """Tell whether patches may serve. They would reach across faults, and would not match from chart to chart."""
    is_open = neighbours is None and sectors is None
    return is_open and layout.kind == Kind.POINTS and len(layout.projected) == 1 and not has_faults


def choose_neighbourhood(
    layout: Layout, sample_count: int, covariances: list[Covariance], neighbours: int | None, sectors: int | None,
    has_faults: bool, adapts: bool, pool: Pool, feedback: Feedback,
) -> SearchNeighbourhood:  # fmt: skip
    """Return a neighbourhood that serves all `covariances`, and log it. `neighbours` and `sectors` may be None.

    A model that `adapts` to each place needs patches, however few the samples are.
    """
    samples = layout.largest()
    is_small = sample_count <= min(neighbours or SMALL_SET, LARGEST_WHOLE)
    if suits_patches(layout, neighbours, sectors, has_faults) and (adapts or not is_small):
        feedback.detail(f"Overlapping patches of up to {MEMBERS} points are kriged and blended.")
        reach = _reach(cast(ProjectedPoints, samples), covariances[0], pool)
        return SearchNeighbourhood(MEMBERS, frame=Frame.around(samples.x, samples.y, reach))
    if isinstance(samples, ProjectedPoints) and is_small:
        if has_faults:  # each target sees other samples, so as many as can be are taken for each
            count = min(neighbours or COUNTS[-1], sample_count, MAX_NEIGHBOURS)
            feedback.info(f"Up to {count} neighbours that no fault hides.")
            return SearchNeighbourhood(count)
        feedback.detail(f"One system is solved for all {sample_count:,} points.")
        return SearchNeighbourhood(neighbours=None)
    if (neighbours or 0) > MAX_NEIGHBOURS:
        raise GridwrightError(
            f"NEIGHBOURS must be at most {MAX_NEIGHBOURS}, not {neighbours}. Only sets of up to {LARGEST_WHOLE:,} "
            "points can be solved at once, by giving at least their number."
        )
    if sectors is None and isinstance(samples, ProjectedPoints):
        if samples.pattern(pool).on_lines:  # the nearest samples would all lie on one line
            sectors = 8
        elif not neighbours:
            sectors = 4
    sectors = sectors or 1
    if not neighbours:
        neighbours = max(_sufficient_count(samples, covariance, sectors, pool) for covariance in covariances)
    feedback.info(f"Up to {math.ceil(neighbours / sectors)} neighbours from each of {counted(sectors, 'sector')}.")
    return SearchNeighbourhood(neighbours, sectors)


def _reach(samples: ProjectedPoints, covariance: Covariance, pool: Pool) -> Reach:
    if samples.x.size <= MANY_POINTS:
        return WIDE
    pattern = samples.pattern(pool)
    if pattern.on_lines:
        return WIDE
    signal = float(covariance.semivariance(np.median(pattern.share))) - covariance.nugget
    return NOISY if covariance.nugget > NOISE_PER_SIGNAL * signal else NARROW


def _sufficient_count(samples: Samples, covariance: Covariance, sectors: int, pool: Pool) -> int:
    """Return the fewest neighbours whose kriging variance is within about 2 % of that with 64.

    Noisy samples get more, since noise takes more of them to average out.
    """
    targets = _probes(samples, pool)
    target_sites = samples.chart.lift(targets.x, targets.y)
    variances = []
    semivariances = []
    for count in COUNTS:
        find_neighbours = neighbour_finder(samples, covariance, SearchNeighbourhood(count, sectors), pool)
        neighbours = find_neighbours(targets)
        # The neighbours are numbered anew, so that only they need to be lifted into space.
        used, renumbered = np.unique(neighbours.indices, return_inverse=True)
        neighbours = neighbours._replace(indices=renumbered.reshape(neighbours.indices.shape).astype(np.int32))
        sample_sites = samples.chart.lift(samples.x[used], samples.y[used])
        weights = solve(sample_sites, neighbours, target_sites, covariance)
        variances.append(float(weights.variance.mean()) - covariance.nugget_share)
        semivariances.append(float(weights.mean_semivariance.mean()) - covariance.nugget_share)
    acceptable = (1 + WORTHWHILE_GAIN) * variances[-1] + NEGLIGIBLE * semivariances[0]
    for count, variance in zip(COUNTS, variances):
        if variance <= acceptable and count >= MIN_PER_SECTOR * sectors:
            return count
    return COUNTS[-1]


def _probes(samples: Samples, pool: Pool) -> Targets:
    """Return targets between the samples: each beside one, at a quarter of the distance to its sixteenth neighbour."""
    members = samples.valid_samples()
    picks = (
        stratified_indices(samples.x.size, PROBES)
        if members is None
        else members[stratified_indices(members.size, PROBES)]
    )
    x, y = packets(samples.x[picks]), packets(samples.y[picks])
    squared_distances = samples.search(pool).nearest(x, y, min(16, picks.size)).squared_distances[:, -1]
    directions = np.exp(GOLDEN_ANGLE * 1j * np.arange(x.size).reshape(x.shape))
    shift = 0.25 * np.sqrt(squared_distances) * directions
    return Targets(x + shift.real, y + shift.imag, home=np.zeros(x.shape, np.int32), usable=EVERY_SAMPLE)
