"""Points in files, as a source. They are held in memory if they fit, and are otherwise spooled to disk."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..base.arrays import Mask, stratified_indices
from ..base.feedback import Feedback, Phase
from ..base.threads import Pool
from ..geometry.charts import atlas_for
from ..geometry.planning import DataExtent
from ..io.readers.options import PointInput
from ..io.readers.points.reading import point_batches
from ..io.readers.points.strays import Wanted
from ..samples.layout import Layout, SharedGeometry
from ..samples.points import Points, join
from ..samples.projected_points import RIM_DEGREES, PointLayout
from .buckets import BoxCounter, Buckets, box_slices
from .extremes import Extremes
from .point_chunks import PointDivider
from .source import ChunkRequest, Division, Portion, Source
from .spool import Spool

BYTES_PER_POINT = 250  # with all that is built on it
POINTS_PER_FILE = 500_000  # of the spool, roughly
POINTS_FOR_BUCKETS = 50_000  # from which the chart and the buckets are laid out
PILOT_SAMPLES = 300_000  # points; up to this many, the pilot holds them all
PILOT_SQUARES = 32  # of a larger input, which are taken at full density
SQUARES_SHARE = 0.8  # of PILOT_SAMPLES, which the squares are grown to hold
SCATTERED_POINTS = 3000  # from all over, which join those of the squares
OUTLINE_DEPTH = 2  # the occupied buckets at either end of a row or column that make up the outline
READ = 0.85  # the share of the progress that reading takes, before sorting


class PointSource(Source):
    """Reads the points once. If they need more than `usable_bytes`, they are kept in files in `folder`."""

    reads_ahead = True

    def __init__(
        self, options: PointInput, wanted: Wanted, usable_bytes: float, folder: Path, pool: Pool, feedback: Feedback
    ) -> None:
        """Strays are kept where they are `wanted`."""
        self._max_points = usable_bytes / BYTES_PER_POINT
        self._spool = Spool(folder, pool)
        self._extremes = Extremes()
        held: list[Points] = []
        skipped = 0
        contours = None
        for batch in point_batches(options, Phase(feedback, 0, READ), wanted):
            held.append(batch)
            skipped += batch.skipped
            contours = batch.contours
            # Once it is clear that the points do not fit, there is no use in holding more than a file's worth.
            max_held = min(POINTS_PER_FILE, self._max_points) if self._spool.count else self._max_points
            if sum(points.x.size for points in held) > max_held:
                self._set_aside(held)
        if self._spool.count:
            self._set_aside(held)
            self._prepare_spool(skipped, feedback)
            cast(Points, self.pilot).contours = contours
        else:
            self.pilot = self._all_points = join(held)

    def _set_aside(self, held: list[Points]) -> None:
        """Move the batches from the list to the spool."""
        for batches in _pop_bundles(held):
            points = join(batches)
            self._spool.add(points)
            self._extremes.add(points.bands)

    def _prepare_spool(self, skipped: int, feedback: Feedback) -> None:
        """Sort the spooled points into buckets, and take the pilot. Points that span several charts stay whole."""
        preview = self._spool.preview(POINTS_FOR_BUCKETS)
        self._atlas = atlas_for(preview.x, preview.y, preview.crs, RIM_DEGREES)
        if len(self._atlas.charts) > 1:
            feedback.warn("Points from all over the globe are held at once, which takes more than MEMORY.")
            self.pilot = self._read()
            self.pilot.skipped = skipped
            return
        self.is_whole = False
        self._buckets = Buckets.over(self._atlas, preview.x, preview.y, self._spool.count)
        self._counts = self._spool.sort(self._buckets, Phase(feedback, READ, 1))
        self.pilot = self._read() if self._spool.count <= PILOT_SAMPLES else self._sample_for_pilot()
        self.bands_with_extremes = self._extremes.added_to(self.pilot.bands)
        feedback.info(
            f"{self._spool.count:,} points are more than MEMORY holds, so they are gridded in parts. "
            f"Defaults are derived from {self.pilot.x.size:,} of them."
        )
        if skipped:
            feedback.warn(f"Skipped {skipped:,} points without a position or a finite value.")

    def _read(self, wanted: Mask | None = None) -> Points:
        """Return the spooled points of the `wanted` buckets, or all."""
        points = self._spool.extract(wanted).read()
        assert points  # nosec B101 # only buckets that hold points are asked for
        return points

    def _sample_for_pilot(self) -> Points:
        """Take squares at full density, which show the spacing and the texture, and a few points from all over."""
        in_squares = self._pilot_squares()
        scattered = self._spool.preview(SCATTERED_POINTS)
        row, column = self._buckets.containing(scattered.x, scattered.y)
        return join([self._read(in_squares), scattered.take(~in_squares[row, column])])

    def _pilot_squares(self) -> Mask:
        """Flag the buckets of squares around points from all over, each grown until it holds its share of the pilot."""
        counts = self._counts
        points_in = BoxCounter(counts)
        points_per_square = SQUARES_SHARE * PILOT_SAMPLES / PILOT_SQUARES
        # The first pick is always the very first point, which is on the edge.
        centre_points = stratified_indices(self._spool.count, PILOT_SQUARES + 1)[1:]
        centre_buckets = np.searchsorted(counts.cumsum(dtype=np.int64), centre_points)
        in_squares = np.zeros(counts.shape, np.bool_)
        for centre in np.array(np.unravel_index(centre_buckets, counts.shape)).T:
            for half_side in range(1, max(counts.shape) + 1):
                square = np.array([centre - half_side, centre + half_side])
                if points_in(square) >= points_per_square:
                    break
            in_squares[box_slices(square)] = True
        return in_squares

    def lay_out(self, pilot: Any, pool: Pool, feedback: Feedback) -> Layout:
        if self.is_whole:
            return PointLayout(pilot, pool, feedback)
        return PointLayout(pilot, pool, Feedback(), SharedGeometry(self._atlas))

    def data_extent(self, layout: Layout) -> DataExtent:
        if self.is_whole:
            return layout.data_extent()
        occupied = self._counts > 0
        outermost = np.zeros(self._counts.shape, np.bool_)
        for direction in (np.s_[:], np.s_[::-1]):  # from either end of the columns and of the rows
            outermost[direction] |= occupied[direction].cumsum(axis=0, dtype=np.int16) <= OUTLINE_DEPTH
            outermost[:, direction] |= occupied[:, direction].cumsum(axis=1, dtype=np.int16) <= OUTLINE_DEPTH
        outline = self._read(outermost & occupied)
        x, y = np.append(outline.x, layout.x), np.append(outline.y, layout.y)
        return layout.data_extent()._replace(x=x, y=y, point_count=self._spool.count)

    def everything(self) -> Portion:
        if not self._spool.count:
            self._spool.add(self._all_points)
        return self._spool.extract()

    def release(self) -> None:
        self._spool.delete()

    def divide(self, request: ChunkRequest, feedback: Feedback) -> Division:
        divider = PointDivider(self._spool, self._buckets, self._counts, self.pilot.crs, request)
        return divider.divide(self._max_points, feedback)


def _pop_bundles(held: list[Points]) -> Iterator[list[Points]]:
    """Take batches off the list until it holds no points, in bundles of about a file's worth."""
    while any(batch.x.size for batch in held):
        running_total = np.cumsum([batch.x.size for batch in held])
        count = int(np.searchsorted(running_total, POINTS_PER_FILE)) + 1
        yield held[:count]
        del held[:count]
