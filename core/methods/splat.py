"""Splatting (Ringaby et al. 2014, eqs. 19 to 22): every sample spreads a Gaussian of its own shape.

The sums are gathered at the targets, not scattered from the samples. The result is the same,
but targets need not be a regular grid on the chart, and tiles never write to each other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.errors import GridwrightError, check_range
from ..base.feedback import Feedback
from ..base.jit import inlined, kernel
from ..base.lanes import WIDTH, decay, first_lane, gather, lane_bits, load, maximum, spread, store, unsigned
from ..base.run import Run
from ..base.threads import Pool
from ..geometry.tree import Regions, packet_box, reaching
from ..gridding.contract import Candidate, Halo
from ..gridding.stencil import Stencil, pad_lanes
from ..gridding.weights import MAX_NEIGHBOURS, Targets, Weigher
from ..samples.layout import Kind, Layout, Samples
from ..samples.projected_points import ProjectedPoints
from ..samples.stretch import Stretch
from ..samples.swath.metric import Anisotropy, Metric, Widths
from ..samples.swath.projected import ProjectedSwath
from .metric_method import MetricMethod
from .neighbourhood import metric_or

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(tangent=0.45, normal=0.14, motion=0.48, surface=0.7),
    Anisotropy.FOOTPRINT: Widths(tangent=0.63, normal=0.2, motion=0.61),
    Anisotropy.ISOTROPIC: Widths(surface=0.64),
}
# Kernels end where they fall to this (eq. 21), and are lowered by it so that they end without a step.
RIM = 0.05
RIM_DISTANCE = math.sqrt(-math.log(RIM))  # in the metric
BOX_MARGIN = 1 + 1e-5  # so that rounding leaves no part of a kernel outside its box
RIM_MARGIN = 1e-4  # of the squared distance, so that a target that is reached gets a weight above zero
POINT_NEIGHBOURS = 10
SEARCH_BATCH = 65_536  # points whose neighbours are sought in one go


@dataclass(frozen=True)
class Splat(MetricMethod):
    """A normalised sum of Gaussians.

    In a swath, `metric` (a `Metric`) shapes them, and a target that none reaches takes the sample
    whose pixel it lies in. A point's kernel ends at `radius`, or by default at its tenth
    neighbour (`neighbours`); `metric` (a `Stretch`) narrows it across one direction.
    """

    name = "splat"
    label = "splatting"
    swath_widths = WIDTHS

    neighbours: int | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 1, MAX_NEIGHBOURS)
        check_range("RADIUS", self.radius, 0, open_below=True)

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.SWATH:
            yield Candidate(self, {}, risk=20, is_tunable=True)
            return
        for count in (10, 40):
            yield Candidate(replace(self, neighbours=count), {"NEIGHBOURS": count}, risk=60)

    @property
    def halo(self) -> Halo:
        return self.halo_of_search(self.neighbours or POINT_NEIGHBOURS, self.radius)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        heights: Floats = np.empty(0, np.float32)
        if isinstance(samples, ProjectedSwath):
            if self.radius or self.neighbours:
                raise GridwrightError("A radius and neighbours apply to points. For a swath, set the metric's sigmas.")
            forms, reach, _ = metric_or(Metric(), self.metric).field(samples, WIDTHS, run.pool, run.feedback)
        else:
            forms, reach, heights = self._point_kernels(cast(ProjectedPoints, samples), run.pool, run.feedback)
        reach *= RIM_DISTANCE * BOX_MARGIN
        kernels = Regions.of(samples.tree, samples.x, samples.y, reach, run.pool)

        def weigh(targets: Targets) -> Stencil:
            unreached = np.empty(targets.x.shape, np.bool_)
            stack, candidates = kernels.scratch()
            squares = np.empty((1, WIDTH), np.float32)
            ends = np.empty(WIDTH, np.int64)
            stencil = Stencil.ragged(
                len(targets.x), _splat, kernels, forms, heights, *targets, stack, candidates, squares, ends, unreached
            )
            return stencil if samples.has_footprint else stencil._replace(empty=unreached)

        return weigh

    def _point_kernels(self, points: ProjectedPoints, pool: Pool, feedback: Feedback) -> tuple[Floats, Floats, Floats]:
        """Return the kernels' forms and reach, as in a `MetricField`, and their heights.

        All kernels have one volume, so a lone point's wide one stays faint.
        """
        stretch = metric_or(Stretch(), self.metric)
        if self.radius is not None:
            radii = np.broadcast_to(self.radius * points.chart.scale(points.x, points.y), points.x.shape)
        elif points.x.size == 1:
            raise GridwrightError("One point has no spacing to size its kernel by. Set RADIUS.")
        else:
            count = self.neighbours or POINT_NEIGHBOURS
            # Stretching keeps the area.
            radii = np.sqrt(_squared_distances_to_neighbour(points, count, pool) * stretch.ratio)
            feedback.info(f"Each kernel reaches {count} neighbours: a median RADIUS of {np.median(radii):.4g}.")

        unit_forms = stretch.forms(points.chart, points.x, points.y)
        sigmas = (radii / RIM_DISTANCE).astype(np.float32)
        # An ellipse's half width follows from its form's yy, and its half height from xx.
        reach = np.sqrt(unit_forms[:, [2, 0]].T) / np.float32(stretch.ratio) * sigmas
        forms = unit_forms / sigmas[:, None] ** 2
        heights = (sigmas.mean() / sigmas) ** 2
        return forms, np.ascontiguousarray(reach), heights


def _squared_distances_to_neighbour(points: ProjectedPoints, count: int, pool: Pool) -> Floats:
    """Return each point's squared distance, on the chart, to the farthest of its `count` nearest neighbours."""

    def search_batch(start: int) -> Floats:
        neighbours = points.neighbours(slice(start, start + SEARCH_BATCH), count, pool)
        return neighbours.squared_distances[:, -1].copy()  # a view would keep the other columns in memory

    points.search(pool)  # built here, since building it needs the threads that are about to search
    return np.concatenate(list(pool.map(search_batch, range(0, points.x.size, SEARCH_BATCH))))


@kernel
def _splat(
    kernels: Regions, forms: Floats, heights: Floats, target_x: Floats, target_y: Floats, home: Integers, usable: Mask,
    stack: Integers, candidates: Integers, squares: Floats, ends: Integers, unreached: Mask,
    first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    """Fill a stencil with the kernels that reach each target (eqs. 19 to 22), as `Stencil.ragged` asks.

    A target that none reaches is flagged in `unreached`, and takes its home sample.
    """
    for packet in range(first, len(target_x)):
        x, y = load(target_x, packet), load(target_y, packet)
        start = starts[packet]
        count = reaching(kernels, packet_box(target_x, target_y, packet), usable, stack, candidates)
        if start + count >= len(indices):
            return packet
        for lane in range(WIDTH):
            ends[lane] = start
        for index in range(count):
            sample = unsigned(candidates[index])
            dx, dy = x - kernels.x[sample], y - kernels.y[sample]
            square = dx * (forms[sample, 0] * dx + 2 * forms[sample, 1] * dy) + forms[sample, 2] * dy * dy
            store(squares, 0, square)
            reached = lane_bits(square < RIM_DISTANCE**2 - RIM_MARGIN)
            while reached:
                lane = unsigned(first_lane(reached))
                reached &= reached - 1  # clears that lane's bit
                row = unsigned(ends[lane])
                indices[row, lane] = sample
                weights[row, lane] = squares[0, lane]  # `_to_weights` makes a weight of it
                ends[lane] += 1
        for lane in range(WIDTH):
            unreached[packet, lane] = ends[lane] == start
            if unreached[packet, lane]:
                indices[start, lane] = home[packet, lane]
                weights[start, lane] = 0.0
                ends[lane] = start + 1
        starts[packet + 1] = pad_lanes(start, ends, indices, weights, np.inf)
        _to_weights(start, starts[packet + 1], heights, indices, weights)
    return len(target_x)


@inlined
def _to_weights(start: int, stop: int, heights: Floats, indices: Integers, weights: Floats) -> None:
    """Turn a packet's squared distances d² into weights that sum to one and go as height (exp(-d²) - RIM)."""
    total = spread(0.0)
    for row in range(start, stop):
        weight = maximum(decay(load(weights, row)) - RIM, 0.0)
        store(weights, row, weight * gather(heights, indices, row) if len(heights) else weight)
        total = total + load(weights, row)
    inverse_total = 1.0 / total
    for row in range(start, stop):
        store(weights, row, load(weights, row) * inverse_total)
