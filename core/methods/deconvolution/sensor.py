"""What the samples see of a surface on a lattice. Lengths here are in steps of that lattice, and y counts its rows."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, Lanes, decay, lane_sum, load, maximum, minimum, spread, store, unsigned, where
from .footprints import Footprints

REACH = 3.0  # standard deviations of a response that count
LANES = np.arange(WIDTH, dtype=np.float64)
NOTHING: Floats = np.empty(0, np.float32)


def reach_of(footprints: Footprints) -> float:
    """Return how many steps from its centre, in x or y, the widest footprint sees."""
    return REACH * math.sqrt(float(footprints.covariances[:, [0, 2]].max()))


class Sensor:
    """The matrix A from the nodes to the samples, whose rows sum to 1. Its weights are computed as they are needed.

    Surfaces are Float32 arrays of `shape`, which must hold the reach of every footprint and `WIDTH` columns more.
    """

    def __init__(self, footprints: Footprints, shape: tuple[int, int]) -> None:
        self.footprints = footprints
        self.shape = shape
        side = 2 * math.ceil(reach_of(footprints)) + 1
        self._packets = side * (side // WIDTH + 1)
        self.density = self.spread(np.ones(footprints.x.size, np.float32))  # samples for each node

    def observe(self, surface: Floats) -> Floats:
        """Return A u: what each sample would be."""
        seen = np.empty(self.footprints.x.size, np.float32)
        self._apply(surface, seen, NOTHING)
        return seen

    def spread(self, values: Floats) -> Floats:
        """Return Aᵀ z: the sum of the responses, each times a value."""
        sums = np.zeros(self.shape, np.float32)
        self._apply(NOTHING, values.astype(np.float32), sums)
        return sums

    def echo(self, surface: Floats) -> Floats:
        """Return Aᵀ A u, in half the time of the two steps."""
        sums = np.zeros(self.shape, np.float32)
        self._apply(surface, np.empty(self.footprints.x.size, np.float32), sums)
        return sums

    def _apply(self, surface: Floats, values: Floats, sums: Floats) -> None:
        _, x, y, covariances = self.footprints
        weights = np.empty((self._packets, WIDTH))
        _respond(x, y, covariances, self.shape[1], LANES, weights, surface.reshape(-1), values, sums.reshape(-1))


@inlined
def _exp_of_minus(x: Lanes) -> Lanes:
    """Return exp(-x) for x between -640 and 640, which `LARGEST_ASPECT` keeps it within."""
    root = decay(maximum(x, 0.0 - x) * (1 / 16))
    for _ in range(4):
        root = root * root
    return where(x >= 0.0, root, 1.0 / root)


@kernel
def _respond(
    x: Floats, y: Floats, covariances: Floats, columns: int, lanes: Floats, weights: Floats,
    surface: Floats, values: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Observe `surface` into `values`, and then spread `values` into `sums`. An empty array skips its step."""
    for sample in range(len(x)):
        xx = np.float64(covariances[sample, 0])
        xy = np.float64(covariances[sample, 1])
        yy = np.float64(covariances[sample, 2])
        half_width, half_height = REACH * math.sqrt(xx), REACH * math.sqrt(yy)
        top, bottom = math.ceil(y[sample] - half_height), math.floor(y[sample] + half_height)
        left, right = math.ceil(x[sample] - half_width), math.floor(x[sample] + half_width)
        # The response is exp(-q), where q = a dx² + 2 b dx dy + c dy².
        half_inverse = 0.5 / (xx * yy - xy * xy)
        a, b, c = yy * half_inverse, -xy * half_inverse, xx * half_inverse
        dy = top - y[sample]
        ratio_change = math.exp(-2 * c)

        total, seen = spread(0.0), spread(0.0)
        packet = 0
        for column in range(left, right + 1, WIDTH):
            own_columns = load(lanes, 0) + column
            dx = minimum(own_columns, right) - x[sample]
            # From row to row a weight changes by a ratio, and that ratio by a constant factor.
            weight = where(own_columns <= right, _exp_of_minus((a * dx + 2 * b * dy) * dx + c * dy * dy), 0.0)
            ratio = _exp_of_minus(2 * b * dx + c * (2 * dy + 1))
            for row in range(top, bottom + 1):
                store(weights, packet, weight)
                packet += 1
                total = total + weight
                if len(surface):
                    seen = seen + weight * load(surface, unsigned(row * columns + column))
                weight = weight * ratio
                ratio = ratio * ratio_change
        unit = 1 / lane_sum(total)
        if len(surface):
            values[sample] = lane_sum(seen) * unit
        if not len(sums):
            continue

        share = values[sample] * unit
        packet = 0
        for column in range(left, right + 1, WIDTH):
            for row in range(top, bottom + 1):
                node = unsigned(row * columns + column)
                store(sums, node, load(sums, node) + share * load(weights, packet))
                packet += 1
