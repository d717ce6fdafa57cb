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
        """Return (xx, xy, yy) of the inverse metric at each position; one row if it is the same at all."""
        bearing = chart.north(x, y).ravel() + math.radians(self.azimuth)
        east, north, across = np.sin(bearing), np.cos(bearing), self.ratio**2
        forms = [east**2 + across * north**2, (1 - across) * east * north, north**2 + across * east**2]
        return np.column_stack(forms).astype(np.float32)
