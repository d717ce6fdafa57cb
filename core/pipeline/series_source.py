"""Points that give many maps, one for each field or group, as a source."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.feedback import Feedback
from ..base.threads import Pool
from ..io.readers.options import PointInput
from ..io.readers.points.reading import clean_rows
from ..io.readers.points.series import split_into_maps
from ..io.readers.points.strays import Wanted
from ..samples.layout import Layout
from ..samples.points import Points
from .point_source import BYTES_PER_POINT
from .source import ArraySource, Source


class SeriesSource(Source):
    """Holds the points of every map in memory. Its pilot is each position that has a value in any of them."""

    def __init__(self, options: PointInput, wanted: Wanted, usable_bytes: float, feedback: Feedback) -> None:
        """Strays are kept where they are `wanted`."""
        maps = split_into_maps(list(clean_rows(options, feedback, wanted)), options, feedback)
        self.parts = [ArraySource(points) for points in maps]
        all_positions = np.concatenate([points.x + 1j * points.y for points in maps])
        positions = np.unique(all_positions)
        name = maps[0].bands[0].info.metadata["field"]
        self.pilot = Points(np.zeros(positions.size), positions.real, positions.imag, maps[0].crs, name=name)
        feedback.info(f"{all_positions.size:,} values at {positions.size:,} positions, for {len(maps):,} maps.")
        if all_positions.size * BYTES_PER_POINT > usable_bytes:
            feedback.warn("With MORE_FIELDS or GROUP_FIELD all points are held at once, which takes more than MEMORY.")

    def lay_out(self, pilot: Any, pool: Pool, feedback: Feedback) -> Layout:
        return super().lay_out(pilot, pool, Feedback())  # each part reports its own points
