"""Works out which of an input's points the cells of each chunk can depend on.

Where buckets are full, a search or a triangle ends within a few of them. Only across a gap can it reach
further, and then it ends on the gap's shore. So a chunk needs its margin, and the shores of the gaps it meets.
"""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Integers, Mask
from ..base.dependencies import require
from ..base.feedback import Feedback
from ..geometry.crs import Crs
from ..geometry.grid import Tile
from ..gridding.contract import Halo
from .buckets import BoxCounter, Buckets, box_slices
from .source import Chunk, ChunkRequest, Division
from .spool import Spool
from .tiling import fitting_tile_size, group_tiles, tile_boxes

# In buckets. A circle through a point holds a whole bucket within SHORE of it, and a 45° sector one within MARGIN.
SHORE, MARGIN = 3, 6
SHORE_SHARE = 0.3  # of a chunk's points
SPARE_POINTS = 16  # that a merged bucket typically holds, beyond twice the neighbours that are searched for


class PointDivider:
    """Cuts the points of a sorted spool into the chunks for one request.

    `counts` holds the points in each of the `buckets`, as (rows, columns). `crs` is that of the points.
    """

    def __init__(
        self, spool: Spool, buckets: Buckets, counts: Integers, crs: Crs | None, request: ChunkRequest
    ) -> None:
        self._spool = spool
        self._buckets = buckets
        self._counts = counts
        self._crs = crs
        self._request = request
        self._points_in = BoxCounter(counts)
        self._margin = 1  # in buckets, around each tile
        if halo := request.halo:
            # A search for many points takes larger buckets to fill, so squares of them are merged.
            typical_count = np.median(counts[counts > 0])
            self._merged_side = math.ceil(math.sqrt((2 * halo.neighbours + SPARE_POINTS) / typical_count))
            # One step of MARGIN or SHORE, in buckets. An anisotropic search reaches farther.
            self._step = self._merged_side * math.ceil(halo.ratio)
            self._margin = MARGIN * self._step + math.ceil(halo.radius / buckets.side)

    def divide(self, max_points: float, feedback: Feedback) -> Division:
        """Return chunks of about `max_points` at most. If not all shores fit, the maximum distance is lowered."""
        halo = self._request.halo
        max_in_box = max_points * (1 - SHORE_SHARE) if halo else max_points
        tile_size = fitting_tile_size(self._request, self._most_points, max_in_box, feedback)
        tiles = self._request.grid.tiles(tile_size)
        boxes = self._boxes(tiles)
        gaps = self._label_gaps(halo) if halo else None

        def points_needed(numbers: Integers) -> float:
            return float(self._points_in(_enclosing(boxes[numbers])))

        chunks = []
        complete_within = math.inf  # the distance from its tiles up to which every chunk has all that it needs
        for numbers in group_tiles(tiles, np.arange(len(tiles)), points_needed, max_in_box):
            box = _enclosing(boxes[numbers])
            wanted = np.zeros(self._counts.shape, np.bool_)
            wanted[box_slices(box)] = True
            if gaps is not None:
                max_on_shores = max(max_points - float(self._points_in(box)), SHORE_SHARE * max_points)
                beyond_box = self._add_shores(wanted, box, gaps, max_on_shores)
                complete_within = min(complete_within, (self._margin + beyond_box) * self._buckets.side)
            portion = self._spool.extract(wanted, exactly=halo is not None)
            chunks.append(Chunk([tiles[number] for number in numbers], portion))
        return Division(chunks, tile_size, _max_distance(self._request, complete_within, feedback))

    def _most_points(self, tiles: list[Tile]) -> float:
        """Return the most points that lie within the margin of any one tile."""
        return float(self._points_in(self._boxes(tiles)).max())

    def _boxes(self, tiles: list[Tile]) -> Integers:
        """Return each tile's box of buckets with its margin, as (tiles, 2, 2). A tile beyond them gets the nearest."""
        low, high = tile_boxes(self._request, tiles, self._crs, self._buckets.place)
        boxes = np.stack([np.nan_to_num(low.T), np.nan_to_num(high.T)], axis=1)
        last_bucket = np.array(self._counts.shape) - 1
        widening = np.array([[-self._margin], [self._margin]])
        return np.asarray(boxes.clip(0, last_bucket).astype(np.int64) + widening)

    def _label_gaps(self, halo: Halo) -> Integers:
        """Number the connected regions of buckets that are not full, each with its shore. Outside is one too.

        The result is (rows, columns), with 0 for the buckets that belong to no gap.
        """
        ndimage = require("scipy.ndimage")
        rows, columns = self._counts.shape
        side = self._merged_side
        merged_counts = np.add.reduceat(self._counts, range(0, rows, side), axis=0)
        merged_counts = np.add.reduceat(merged_counts, range(0, columns, side), axis=1)
        is_sparse = np.pad(merged_counts < halo.neighbours, 1, constant_values=True)  # the padding is the outside
        shore_window = 2 * SHORE * self._step // side + 1
        padded_labels, _ = ndimage.label(ndimage.maximum_filter(is_sparse, shore_window))
        labels = padded_labels[1:-1, 1:-1]
        return np.asarray(labels.repeat(side, axis=0).repeat(side, axis=1)[:rows, :columns])

    def _add_shores(self, wanted: Mask, box: Integers, gaps: Integers, max_points: float) -> float:
        """Add to `wanted` the shores of the gaps that a box meets, the nearest buckets first, up to `max_points`.

        Return how many buckets beyond the box they are complete for; infinity if all of them fit.
        """
        is_met = np.bincount(gaps[box_slices(box)].ravel(), minlength=int(gaps.max()) + 1) > 0
        is_met[0] = False  # the label of all that is no gap
        shores = np.argwhere(is_met[gaps] & ~wanted & (self._counts > 0))  # (buckets, row and column)
        low, high = box
        distances = np.maximum(low - shores, shores - high).max(axis=1)
        points_within = np.bincount(distances, weights=self._counts[tuple(shores.T)]).cumsum()
        first_too_far = int(np.searchsorted(points_within, max_points, side="right"))
        wanted[tuple(shores[distances < first_too_far].T)] = True
        return math.inf if first_too_far == points_within.size else first_too_far - 1


def _enclosing(boxes: Integers) -> Integers:
    """Return the box around all of (boxes, 2, 2)."""
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _max_distance(request: ChunkRequest, complete_within: float, feedback: Feedback) -> float | None:
    """Return the request's maximum distance, limited to half of what is complete if shores were left out."""
    if math.isinf(complete_within):
        return request.max_distance
    rounded_half = float(f"{complete_within / 2:.3g}")
    max_distance = min(rounded_half, request.max_distance or math.inf)
    feedback.warn(
        "The shores of the gaps between these points do not all fit in MEMORY. "
        f"So MAX_DISTANCE is {max_distance:g}, and beside a gap or the outer edge, "
        f"points over {complete_within:.4g} away may be left out. Raise MEMORY to lift this."
    )
    return max_distance
