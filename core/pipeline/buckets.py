"""A lattice of small squares over an input's points, by which those are counted and selected.

A box of buckets is an integer array of (low and high, row and column), with both ends included.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Integers
from ..geometry.charts import Atlas

POINTS_PER_BUCKET = 32  # if the points were spread evenly
MAX_BUCKETS = 2048  # along an axis
MAX_BLOCKS = 256  # along an axis


class Buckets(NamedTuple):
    """Small squares on the one chart of an atlas. A spool's files are sorted by square blocks of them."""

    atlas: Atlas
    west: float  # this, `south` and `side` are in the chart's units
    south: float
    side: float
    shape: tuple[int, int]  # rows, which count from the south, and columns

    @classmethod
    def over(cls, atlas: Atlas, x: Floats, y: Floats, count: int) -> Buckets:
        """Return buckets for `count` points, which span the same area as `x` and `y` in the source's CRS."""
        x, y = next(atlas.place_samples(x, y))
        width, height = float(np.ptp(x)), float(np.ptp(y))
        side_for_density = math.sqrt(width * height * POINTS_PER_BUCKET / count)
        smallest_side = max(width, height) / MAX_BUCKETS
        side = max(side_for_density, smallest_side) or 1.0
        shape = (int(height / side) + 1, int(width / side) + 1)
        return cls(atlas, west=float(x.min()), south=float(y.min()), side=side, shape=shape)

    @property
    def block_side(self) -> int:
        """Return how many buckets lie along the side of a block."""
        return math.ceil(max(self.shape) / MAX_BLOCKS)

    def place(self, x: Floats, y: Floats) -> Floats:
        """Return the fractional rows and columns of positions in the source's CRS, as (2, ...)."""
        x, y = next(self.atlas.place_samples(x, y))
        return np.array([(y - self.south) / self.side, (x - self.west) / self.side])

    def containing(self, x: Floats, y: Floats) -> tuple[Integers, Integers]:
        """Return the row and the column of each position's bucket. One beyond the lattice gets the nearest."""
        rows, columns = self.shape
        row, column = self.place(x, y)
        return row.astype(np.int32).clip(0, rows - 1), column.astype(np.int32).clip(0, columns - 1)


class BoxCounter:
    """Counts the points in boxes of buckets, by a summed-area table of the `counts` of (rows, columns)."""

    def __init__(self, counts: Integers) -> None:
        self._table = np.pad(counts, [(1, 0), (1, 0)]).cumsum(axis=0, dtype=np.int64).cumsum(axis=1)

    def __call__(self, boxes: Integers) -> Array:
        """Return the number of points in one box, or in each of (boxes, 2, 2). Boxes may reach beyond the lattice."""
        table = self._table
        half_open = (boxes + np.array([[0], [1]])).clip(0, np.array(table.shape) - 1)
        top, left = half_open[..., 0, :].T
        bottom, right = half_open[..., 1, :].T
        return np.asarray(table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left])


def box_slices(box: Integers) -> tuple[slice, ...]:
    """Return the rows and the columns of a box, to index an array of buckets with."""
    return tuple(slice(max(low, 0), high + 1) for low, high in box.T)
