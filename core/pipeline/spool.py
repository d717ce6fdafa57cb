"""Keeps points on disk, sorted by place, so that those of any region can be read alone."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..base.arrays import Array, Floats, Integers, Mask, stratified_indices
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.sorting import counting_order
from ..io.output.staging import cannot_write
from ..samples.fitting_sample import SCATTERED, among_lowest, lots
from ..samples.points import Points
from .buckets import MAX_BLOCKS, Buckets
from .source import Skipped

PREVIEW_POINTS = 2000  # of each file, which stay in memory
MAX_FILES_SORTING = 4  # at a time, since each is held whole
DOUBLE_BYTES = 8


class Stretches(NamedTuple):
    """Runs of records in one file, each from its start to just before its stop."""

    path: Path
    starts: Integers
    stops: Integers

    def read(self, width: int) -> Floats:
        """Return the records of all the runs as (points, width)."""
        ends = np.cumsum(self.stops - self.starts)
        records: Floats = np.empty((int(ends[-1]), width))
        with self.path.open("rb", buffering=0) as file:
            for start, run in zip(self.starts, np.split(records, ends[:-1])):
                file.seek(int(start) * width * DOUBLE_BYTES)
                if file.readinto(run.data) != run.nbytes:
                    raise cannot_write(self.path, "it was cut short")
        return records


@dataclass(frozen=True)
class Extract:
    """A portion of a spool: some stretches of its files, and the buckets to keep of them."""

    template: Points  # gives the CRS and the bands' descriptions and data type
    stretches: list[Stretches]
    buckets: Buckets | None = None
    wanted_bits: Array | None = None  # one packed bit for each bucket; None keeps all that is read

    def read(self, skipped: Skipped | None = None) -> Points | None:
        """Return the points, or None if there are none."""
        width = _record_width(self.template)
        wanted = None if self.wanted_bits is None else np.unpackbits(self.wanted_bits).view(np.bool_)
        pieces = []
        for stretches in self.stretches:
            records = stretches.read(width)
            if self.buckets and wanted is not None:
                _, columns = self.buckets.shape
                row, column = self.buckets.containing(records[:, 0], records[:, 1])
                records = records.compress(wanted[row * columns + column], axis=0)
            pieces.append(records)
        return _as_points(pieces, self.template) if any(len(piece) for piece in pieces) else None


class _FileIndex(NamedTuple):
    """Where the blocks of buckets lie in a sorted file."""

    blocks: Integers  # the flat numbers of those that hold points, ascending
    starts: Integers  # the first record of each, and then the number of records


class Spool:
    """Points in numbered files in `folder`. A point is a record of doubles: x, y and a value for each band.

    All points are added first. Then `sort` makes it possible to extract those of some buckets.
    """

    def __init__(self, folder: Path, pool: Pool) -> None:
        self._folder = folder
        self._pool = pool
        self._writing = pool.submit(lambda: None)  # the latest file, which is written while the next is read
        self._template: Points | None = None
        # Each of these has an item for each file.
        self._sizes: list[int] = []
        self._indices: list[_FileIndex] = []
        self._previews: list[Floats] = []  # records from all over it
        self._extreme_records: list[Floats] = []  # those with the lowest and highest x, y and values
        self._scattered: Floats | None = None  # the records with the lowest lots in all files

    @property
    def count(self) -> int:
        """Return the number of points that have been added."""
        return sum(self._sizes)

    def add(self, points: Points) -> None:
        """Write some points into a new file, in the background."""
        self._writing.result()
        self._writing = self._pool.submit(self._store, len(self._sizes), points)
        self._sizes.append(points.x.size)

    def _store(self, number: int, points: Points) -> None:
        """Write a file, and keep those of its records that a pilot may need."""
        records = np.empty((points.x.size, _record_width(points)))
        fields = [points.x, points.y, *(band.values for band in points.bands)]
        for column, field in enumerate(fields):
            records[:, column] = field
        self._write(number, records, "wb")
        self._previews.append(records[stratified_indices(len(records), PREVIEW_POINTS)])
        extreme_points = []
        for field in fields:
            extreme_points += [np.argmin(field), np.argmax(field)]
        self._extreme_records.append(records[extreme_points])
        self._scattered = _with_lowest_lots(records, self._scattered)
        earlier = self._template or points
        value_type = np.result_type(points.bands[0].values, earlier.bands[0].values)
        self._template = _as_points([records[:1]], points, value_type)

    def _stored(self) -> Points:
        """Wait until the latest file is written, and return the template of the points."""
        self._writing.result()
        assert self._template  # nosec B101 # points have been added
        return self._template

    def preview(self, count: int) -> Points:
        """Return about `count` points from all over, with those at the extremes of position and value."""
        template = self._stored()
        previews = np.concatenate(self._previews)
        return _as_points([previews[stratified_indices(len(previews), count)], self._extremes()], template)

    def extremes(self) -> Points:
        """Return the points with the lowest and the highest x, y and values."""
        template = self._stored()
        return _as_points([self._extremes()], template)

    def _extremes(self) -> Floats:
        candidates = np.concatenate(self._extreme_records)
        return np.asarray(candidates[np.unique([candidates.argmin(axis=0), candidates.argmax(axis=0)])])

    def scattered(self) -> Points:
        """Return the points from all over that a `fitting_sample` holds, in the order of their lots."""
        template = self._stored()
        return _as_points([cast(Floats, self._scattered)], template)

    def sort(self, buckets: Buckets, feedback: Feedback) -> Integers:
        """Sort each file by block, and return how many points each bucket holds, as (rows, columns)."""
        self._writing.result()
        self._buckets = buckets
        counts = np.zeros(buckets.shape, np.int32)
        file_count = len(self._sizes)
        files_ahead = min(self._pool.threads + 1, MAX_FILES_SORTING)
        for index, window, file_counts in self._pool.stream(self._sort_file, range(file_count), files_ahead):
            self._indices.append(index)
            counts[window] += file_counts
            feedback.progress(len(self._indices) / file_count)
        return counts

    def _sort_file(self, number: int) -> tuple[_FileIndex, tuple[slice, slice], Integers]:
        """Sort one file in place. Return its index, the window of buckets that it spans, and their counts."""
        records = np.fromfile(self._path(number)).reshape(self._sizes[number], -1)
        row, column = self._buckets.containing(records[:, 0], records[:, 1])
        block_side = self._buckets.block_side
        order, starts = counting_order(row // block_side * MAX_BLOCKS + column // block_side, MAX_BLOCKS**2)
        self._write(number, records.take(order, axis=0), "r+b")
        occupied = np.flatnonzero(np.diff(starts))
        index = _FileIndex(
            blocks=occupied.astype(np.int32),
            starts=np.append(starts[occupied], len(records)).astype(np.int32),
        )

        top, bottom = int(row.min()), int(row.max()) + 1
        left, right = int(column.min()), int(column.max()) + 1
        rows, columns = bottom - top, right - left
        counts = np.bincount((row - top) * columns + (column - left), minlength=rows * columns)
        return index, np.s_[top:bottom, left:right], counts.reshape(rows, columns)

    def extract(self, wanted: Mask | None = None, exactly: bool = True) -> Extract:
        """Return the portion with the points of the `wanted` buckets, of (rows, columns), or else with all points.

        Unless `exactly`, the other points of the same blocks come along.
        """
        template = self._stored()
        stretches = []
        if wanted is None:
            for number, size in enumerate(self._sizes):
                stretches.append(Stretches(self._path(number), starts=np.array([0]), stops=np.array([size])))
            return Extract(template, stretches)
        wanted_blocks = self._blocks_holding(wanted)
        for number, index in enumerate(self._indices):
            # Runs of wanted blocks start and stop by turns.
            edges = np.flatnonzero(np.diff(wanted_blocks.take(index.blocks), prepend=False, append=False))
            if edges.size:
                starts, stops = index.starts[edges[::2]], index.starts[edges[1::2]]
                stretches.append(Stretches(self._path(number), starts, stops))
        return Extract(template, stretches, self._buckets, np.packbits(wanted) if exactly else None)

    def delete(self) -> None:
        """Delete the files. One that is still being read goes with its folder later."""
        for path in self._folder.glob("*.points"):
            with contextlib.suppress(OSError):
                path.unlink()

    def _blocks_holding(self, wanted: Mask) -> Mask:
        """Flag the blocks that hold any of the `wanted` buckets."""
        row, column = np.divmod(np.flatnonzero(wanted), wanted.shape[1])
        block_side = self._buckets.block_side
        blocks = np.zeros((MAX_BLOCKS, MAX_BLOCKS), np.bool_)
        blocks[row // block_side, column // block_side] = True
        return blocks

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.points"

    def _write(self, number: int, records: Floats, mode: str) -> None:
        try:
            with self._path(number).open(mode) as file:
                file.write(records.data)
        except OSError as error:
            raise cannot_write(self._folder.parents[1], f"{error.strerror}, while setting points aside") from None


def _with_lowest_lots(records: Floats, earlier: Floats | None) -> Floats:
    """Return those of the new and the earlier records that have the lowest lots, in their order."""
    records = records[among_lowest(lots(records[:, 0], records[:, 1]), SCATTERED)]
    if earlier is not None:
        records = np.concatenate([earlier, records])
    drawn = lots(records[:, 0], records[:, 1])
    order = np.argsort(drawn, kind="stable")
    return records[order[among_lowest(drawn, SCATTERED)[order]]]


def _record_width(points: Points) -> int:
    """Return the doubles in a record: x, y and one for each band."""
    return 2 + len(points.bands)


def _as_points(pieces: Sequence[Floats], template: Points, value_type: np.dtype[np.generic] | None = None) -> Points:
    """Join arrays of records into points with the template's CRS and bands, and by default its data type."""
    fields = []
    for number in range(pieces[0].shape[1]):
        fields.append(np.concatenate([piece[:, number] for piece in pieces]))
    value_type = value_type or template.bands[0].values.dtype
    points = copy.copy(template)
    points.x, points.y, *band_values = fields
    points.bands = [
        replace(band, values=values.astype(value_type, copy=False)) for band, values in zip(template.bands, band_values)
    ]
    points.skipped = 0
    points.number(None)
    return points
