"""The elliptical Gaussian through which each sample sees the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.threads import Pool
from ...samples.layout import Samples
from ...samples.swath.metric import FWHM_PER_SIGMA
from ...samples.swath.projected import ProjectedSwath
from ...samples.swath.spacing import measure_spacing

LARGEST_GROWTH = 4  # of a footprint that follows the spacing, over the usual one
# A footprint is widened to be no thinner than this, so that it sees the nodes around it evenly.
LARGEST_ASPECT, LEAST_STEPS = 10, 1.2


class Footprints(NamedTuple):
    """Some samples, with their positions and their responses in steps of the lattice."""

    samples: Integers
    x: Floats
    y: Floats
    covariances: Floats  # (samples, 3): xx, xy and yy

    def take(self, picks: Integers) -> Footprints:
        """Return the footprints at these places in the arrays."""
        return Footprints(self.samples[picks], self.x[picks], self.y[picks], self.covariances[picks])


class Width(NamedTuple):
    """A response's full width at half maximum in one direction, on the ground."""

    usual: float
    # If the width follows the local spacing of a swath: the spacing at which it is the usual one, and by what power.
    spacing: float = 1.0
    power: float = 0.0

    def at(self, spacings: Floats) -> Floats:
        """Return the widths where the samples lie so far apart."""
        return np.asarray(self.usual * np.minimum((spacings / self.spacing) ** self.power, LARGEST_GROWTH))


@dataclass(frozen=True)
class Response:
    """The shape of the footprints. In a swath, "across" runs along the scan line, and "along" at right angles to it."""

    along: Width
    across: Width
    azimuth: float = 0.0  # of "along" for points, in degrees clockwise from north
    along_follows_lines: bool = False  # it follows the step between the lines, not that between a line's samples

    def footprints(self, samples: Samples, step: float, pool: Pool) -> Footprints:
        """Return the footprints of all samples that have a place, in units of the lattice's `step` on the chart."""
        placed = np.flatnonzero(samples.links) if isinstance(samples, ProjectedSwath) else np.arange(samples.x.size)
        x, y = samples.x[placed], samples.y[placed]
        scale = samples.chart.scale(x, y)
        if isinstance(samples, ProjectedSwath):
            spacing = measure_spacing(samples.pixels.corners, samples.shape, pool)
            sample_step, line_step = spacing.steady_along[placed] / scale, spacing.steady_across[placed] / scale
            along = self.along.at(line_step if self.along_follows_lines else sample_step)
            across = self.across.at(sample_step)
            bearing = _bearing_of_lines(samples.pixels.corners[placed]) + math.pi / 2
        else:
            along, across = np.full(x.size, self.along.usual), np.full(x.size, self.across.usual)
            bearing = samples.chart.north(x, y) + math.radians(self.azimuth)
        widths = np.array([along, across]) * scale / step
        least_width = np.maximum(widths.max(axis=0) / LARGEST_ASPECT, LEAST_STEPS)
        along_variance, across_variance = (np.maximum(widths, least_width) / FWHM_PER_SIGMA) ** 2
        excess = along_variance - across_variance
        east, north = np.sin(bearing), np.cos(bearing)
        covariances = [across_variance + excess * east**2, excess * east * north, across_variance + excess * north**2]
        return Footprints(placed, x / step, y / step, np.column_stack(covariances).astype(np.float32))


def _bearing_of_lines(corners: Floats) -> Floats:
    """Return the direction of the scan line, in radians clockwise from the y axis, from `Pixels.corners`."""
    back_left, back_right, front_right, front_left = corners.reshape(-1, 4, 2).transpose(1, 2, 0)
    east, north = (back_right + front_right) - (back_left + front_left)
    return np.asarray(np.arctan2(east, north))
