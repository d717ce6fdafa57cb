"""Cuts the samples of a chart into patches, each on a lattice whose nodes lie at multiples of the step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.dependencies import require
from ...base.lanes import WIDTH
from ...geometry.charts import Chart
from ...geometry.grid import Bounds, box_around
from .footprints import Footprints
from .sensor import Sensor, reach_of
from .solver import Problem

BUCKET = 72  # steps along its side
SEEN = 0.02  # a node counts as seen if its density of samples is this share of the usual one


class FootprintIndex:
    """Finds the footprints in a box. It keeps them sorted into square buckets."""

    def __init__(self, footprints: Footprints) -> None:
        x, y = footprints.x, footprints.y
        self.box = box_around(x, y)
        self._first_column, self._first_row = math.floor(x.min() / BUCKET), math.floor(y.min() / BUCKET)
        self._columns = math.floor(x.max() / BUCKET) - self._first_column + 1
        buckets = self._bucket_of(x, y)
        order = np.argsort(buckets, kind="stable")
        self.buckets = buckets[order]
        self.footprints = footprints.take(order)

    def _bucket_of(self, x: Floats, y: Floats) -> Integers:
        columns = (np.floor(x / BUCKET).astype(np.int64) - self._first_column).clip(0, self._columns - 1)
        return np.asarray((np.floor(y / BUCKET).astype(np.int64) - self._first_row) * self._columns + columns)

    def within(self, box: Bounds) -> Footprints:
        """Return the footprints whose centres lie in a box, which is in steps too."""
        west, south, east, north = box
        rows = BUCKET * (np.arange(math.floor(south / BUCKET), math.floor(north / BUCKET) + 1) + 0.5)
        starts = np.searchsorted(self.buckets, self._bucket_of(np.array(west), rows))
        stops = np.searchsorted(self.buckets, self._bucket_of(np.array(east), rows), side="right")
        picks = np.concatenate([np.arange(start, stop) for start, stop in zip(starts, stops)])
        x, y = self.footprints.x[picks], self.footprints.y[picks]
        return self.footprints.take(picks[(x >= west) & (x < east) & (y >= south) & (y < north)])


class Patch(NamedTuple):
    """One band's samples on a lattice. The values of the `problem`, and so its surfaces, count from the `datum`."""

    problem: Problem
    west: int  # the position of the first node, in steps
    south: int
    datum: float

    @classmethod
    def of(cls, footprints: Footprints, values: Floats, chart: Chart, step: float) -> Patch:
        """Put a lattice under some footprints, which are in steps. The `step` is on the chart."""
        rim = math.ceil(reach_of(footprints)) + 1
        west, south = math.floor(footprints.x.min()) - rim, math.floor(footprints.y.min()) - rim
        rows = math.ceil(footprints.y.max()) + rim - south + 1
        columns = math.ceil(footprints.x.max()) + rim - west + WIDTH
        sensor = Sensor(footprints._replace(x=footprints.x - west, y=footprints.y - south), (rows, columns))
        datum = float(np.median(values))
        unit = float(abs(values - datum).mean()) or 1.0
        scale = float(chart.scale(np.array([footprints.x.mean() * step]), np.array([footprints.y.mean() * step]))[0])
        problem = Problem(sensor, ((values - datum) / unit).astype(np.float32), unit, step / scale)
        return cls(problem, west, south, datum)


def usual_density(sensor: Sensor) -> float:
    """Return the number of samples for each node, where the typical sample lies."""
    return float(np.median(sensor.observe(sensor.density)))


def seen_nodes(sensor: Sensor) -> Mask:
    """Flag the nodes that some footprint sees well."""
    return np.asarray(sensor.density >= min(SEEN * usual_density(sensor), sensor.density.max()))


def weighted_mean(problem: Problem) -> Floats:
    """Return the mean of the samples, weighted by their responses. A node that none sees takes the nearest mean."""
    sensor = problem.sensor
    nearest_seen = require("scipy.ndimage").distance_transform_edt(
        ~seen_nodes(sensor), return_distances=False, return_indices=True
    )
    return np.asarray(sensor.spread(problem.values)[tuple(nearest_seen)] / sensor.density[tuple(nearest_seen)])
