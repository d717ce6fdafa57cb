"""Splatting (Ringaby et al. 2014, eqs. 19 to 22): every sample spreads a Gaussian of its own shape.

The sums are gathered at the targets, not scattered from the samples. The result is the same,
but targets need not be a regular grid on the chart, and tiles never write to each other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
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
    Anisotropy.STRUCTURE: Widths(0.45, 0.14, 0.48, 0.7),
    Anisotropy.FOOTPRINT: Widths(0.63, 0.2, 0.61),
    Anisotropy.ISOTROPIC: Widths(surface=0.64),
}
# Kernels end where they fall to this (eq. 21), and are lowered by it so that they end without a step.
RIM = 0.05
RIM_DISTANCE = math.sqrt(-math.log(RIM))
POINT_NEIGHBOURS = 10
CHUNK = 65_536


@dataclass(frozen=True)
class Splat(MetricMethod):
    """A normalised sum of Gaussians.

    In a swath, `metric` (a `Metric`) shapes them, and a target that none reaches takes the sample
    whose pixel it lies in. A point's kernel ends at `radius`, or by default at its tenth
    neighbour (`neighbours`); `metric` (a `Stretch`) narrows it across one direction.
    """

    name = "splat"
    swath_widths = WIDTHS

    neighbours: int | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        check_range("NEIGHBOURS", self.neighbours, 1, MAX_NEIGHBOURS)
        check_range("RADIUS", self.radius, 0, open_below=True)

    @classmethod
    def candidates(cls, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.SWATH:
            yield Candidate(cls(), {}, risk=20, is_tunable=True)
            return
        for count in (10, 40):
            yield Candidate(cls(neighbours=count), {"NEIGHBOURS": count}, risk=60)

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
        reach *= RIM_DISTANCE * (1 + 1e-5)
        kernels = Regions.of(samples.tree, samples.x, samples.y, reach, run.pool)

        def weigh(targets: Targets) -> Stencil:
            unreached = np.empty(targets.x.shape, np.bool_)
            scratch = *kernels.scratch(), np.empty((1, WIDTH), np.float32), np.empty(WIDTH, np.int64)
            stencil = Stencil.ragged(len(targets.x), _splat, kernels, forms, heights, *targets, *scratch, unreached)
            return stencil if samples.has_footprint else stencil._replace(empty=unreached)

        return weigh

    def _point_kernels(self, cloud: ProjectedPoints, pool: Pool, feedback: Feedback) -> tuple[Floats, Floats, Floats]:
        """Return forms, reach and heights. All kernels have one volume, so a lone point's wide one stays faint."""
        stretch, count = metric_or(Stretch(), self.metric), self.neighbours or POINT_NEIGHBOURS
        if self.radius is not None:
            radii = np.broadcast_to(self.radius * cloud.chart.scale(cloud.x, cloud.y), cloud.x.shape)
        elif cloud.x.size == 1:
            raise GridwrightError("One point has no spacing to size its kernel by. Set RADIUS.")
        else:
            cloud.search(pool)
            parts = [slice(start, start + CHUNK) for start in range(0, cloud.x.size, CHUNK)]
            squares = pool.map(lambda part: cloud.neighbours(part, count, pool).squared_distances[:, -1].copy(), parts)
            radii = np.sqrt(np.concatenate(list(squares)) * stretch.ratio)  # stretching keeps the area
            feedback.info(f"Each kernel reaches {count} neighbours: a median RADIUS of {np.median(radii):.4g}.")
        shape, sigmas = stretch.forms(cloud.chart, cloud.x, cloud.y), (radii / RIM_DISTANCE).astype(np.float32)
        reach = np.sqrt(shape[:, [2, 0]].T) / np.float32(stretch.ratio) * sigmas
        return shape / sigmas[:, None] ** 2, np.ascontiguousarray(reach), (sigmas.mean() / sigmas) ** 2


@kernel
def _splat(
    kernels: Regions, forms: Floats, heights: Floats, target_x: Floats, target_y: Floats, home: Integers, usable: Mask,
    stack: Integers, found: Integers, scratch: Floats, ends: Integers, unreached: Mask,
    first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    for packet in range(first, len(target_x)):
        x, y, start = load(target_x, packet), load(target_y, packet), starts[packet]
        count = reaching(kernels, packet_box(target_x, target_y, packet), usable, stack, found)
        if start + count >= len(indices):
            return packet
        for lane in range(WIDTH):
            ends[lane] = start
        for index in range(count):
            sample = unsigned(found[index])
            dx, dy = x - kernels.x[sample], y - kernels.y[sample]
            square = dx * (forms[sample, 0] * dx + 2 * forms[sample, 1] * dy) + forms[sample, 2] * dy * dy
            store(scratch, 0, square)
            reached = lane_bits(square < RIM_DISTANCE**2 - 1e-4)
            while reached:
                lane = unsigned(first_lane(reached))
                reached &= reached - 1
                row = unsigned(ends[lane])
                indices[row, lane], weights[row, lane] = sample, scratch[0, lane]
                ends[lane] += 1
        for lane in range(WIDTH):
            unreached[packet, lane] = ends[lane] == start
            if unreached[packet, lane]:
                indices[start, lane], weights[start, lane], ends[lane] = home[packet, lane], 0.0, start + 1
        starts[packet + 1] = pad_lanes(start, ends, indices, weights, np.inf)
        _to_weights(start, starts[packet + 1], heights, indices, weights)
    return len(target_x)


@inlined
def _to_weights(start: int, stop: int, heights: Floats, indices: Integers, weights: Floats) -> None:
    """Turn a packet's squared distances into weights."""
    total = spread(0.0)
    for row in range(start, stop):
        weight = maximum(decay(load(weights, row)) - RIM, 0.0)
        store(weights, row, weight * gather(heights, indices, row) if len(heights) else weight)
        total = total + load(weights, row)
    share = 1.0 / total
    for row in range(start, stop):
        store(weights, row, load(weights, row) * share)
