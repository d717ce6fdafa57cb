"""Gives the corners of a swath's pixels: those that came with it, or else those of its footprint."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.feedback import Feedback
from ...samples.swath.pixels import OVERLAP
from ...samples.swath.projected import SwathLayout
from ...samples.swath.stated_corners import are_usable


class Quadrilaterals(NamedTuple):
    """Some pixels. `x` and `y` are (4, pixels), in the swath's CRS and in order around each pixel."""

    samples: Integers
    x: Floats
    y: Floats
    unusable: int = 0  # how many more were asked for, whose stated corners make no sense


def corner_reader(layout: SwathLayout, feedback: Feedback) -> Callable[[Integers], Quadrilaterals]:
    """Return a function from ascending sample numbers to their pixels, and log where the corners come from."""
    if layout.swath.corners is None:
        feedback.info("The input states no corners, so each pixel reaches halfway to its neighbours.")
        return functools.partial(_halfway, layout)
    feedback.info("Each pixel is the polygon of the corners that the input states.")
    return functools.partial(_stated, layout, layout.swath.corners.reshape(2, 4, -1))


def _stated(layout: SwathLayout, corners: Floats, samples: Integers) -> Quadrilaterals:
    own = corners.take(samples, axis=2)
    usable = are_usable(own, layout.x.take(samples), layout.y.take(samples), layout.crs)
    if not usable.all():
        own = own.compress(usable, axis=2)
    return Quadrilaterals(samples[usable], own[0], own[1], unusable=int(np.count_nonzero(~usable)))


def _halfway(layout: SwathLayout, samples: Integers) -> Quadrilaterals:
    """Take each pixel from the chart that serves its sample."""
    x, y = np.full((2, 4, samples.size), np.nan)
    for chart_number, on_chart, _, _ in layout.atlas.place_targets(layout.x.take(samples), layout.y.take(samples)):
        if swath := layout.projected[chart_number]:
            own = samples[on_chart] - swath.first_sample
            offsets = swath.pixels.corners[own].T.astype(np.float64) / OVERLAP
            chart_x, chart_y = swath.x[own] + offsets[0::2], swath.y[own] + offsets[1::2]
            x[:, on_chart], y[:, on_chart] = swath.chart.to_source(chart_x, chart_y)
    is_placed = np.isfinite(x[0])
    return Quadrilaterals(samples[is_placed], x.compress(is_placed, axis=1), y.compress(is_placed, axis=1))
