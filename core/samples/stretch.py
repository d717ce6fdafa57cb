"""Geometric anisotropy: one direction in which points stay alike for longer."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.errors import check_range
from ..geometry.charts import Chart


@dataclass(frozen=True)
class Stretch:
    """Distance across the `azimuth` (degrees clockwise from north) counts `ratio` times as much as along it."""

    azimuth: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        check_range("AZIMUTH", self.azimuth, -360, 360)
        check_range("RATIO", self.ratio, 1, 100)

    def forms(self, chart: Chart, x: Floats, y: Floats) -> Floats:
        """Return xx, xy and yy of the inverse metric as (positions, 3); one row if it is the same at all positions.

        The squared length of an offset (dx, dy) on the chart is then xx dx² + 2 xy dx dy + yy dy².
        """
        bearing = chart.north(x, y).ravel() + math.radians(self.azimuth)
        along_x, along_y = np.sin(bearing), np.cos(bearing)
        across_weight = self.ratio**2
        xx = along_x**2 + across_weight * along_y**2
        xy = (1 - across_weight) * along_x * along_y
        yy = along_y**2 + across_weight * along_x**2
        return np.column_stack([xx, xy, yy]).astype(np.float32)
