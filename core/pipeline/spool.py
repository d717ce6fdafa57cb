"""Keeps points on disk, sorted by place, so that those of any region can be read alone."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Integers, Mask, spread_picks
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.charts import Atlas
from ..geometry.sorting import counting_order
from ..io.output.staging import cannot_write
from ..samples.points import Points

PER_BUCKET, MOST_BUCKETS, BLOCKS = 32, 2048, 256  # the last two along an axis
GLIMPSE = 2000  # points of each file


class Buckets(NamedTuple):
    """Small squares on the one chart of an atlas. Files are sorted by blocks of them."""

    atlas: Atlas
    west: float
    south: float
    side: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, atlas: Atlas, x: Floats, y: Floats, count: int) -> Buckets:
        x, y = next(atlas.place_samples(x, y))
        width, height = float(np.ptp(x)), float(np.ptp(y))
        side = max(math.sqrt(width * height * PER_BUCKET / count), max(width, height) / MOST_BUCKETS) or 1.0
        return cls(atlas, float(x.min()), float(y.min()), side, (int(height / side) + 1, int(width / side) + 1))

    @property
    def block(self) -> int:
        return -(-max(self.shape) // BLOCKS)

    def place(self, x: Floats, y: Floats) -> Floats:
        """Return fractional rows and columns."""
        x, y = next(self.atlas.place_samples(x, y))
        return np.array([(y - self.south) / self.side, (x - self.west) / self.side])

    def of(self, x: Floats, y: Floats) -> list[Integers]:
        return [axis.astype(np.int32).clip(0, size - 1) for axis, size in zip(self.place(x, y), self.shape)]


@dataclass(frozen=True)
class Extract:
    """Some stretches of a spool's files, and the buckets to keep of them."""

    like: Points
    stretches: list[tuple[Path, Integers, Integers]]
    buckets: Buckets | None = None
    wanted: Array | None = None  # packed bits

    def read(self) -> Points | None:
        width, pieces, buckets = 2 + len(self.like.bands), [], self.buckets
        if buckets and self.wanted is not None:
            wanted = np.unpackbits(self.wanted).view(np.bool_)
        for path, starts, stops in self.stretches:
            ends = np.cumsum(stops - starts)
            rows: Floats = np.empty((int(ends[-1]), width))
            with path.open("rb", buffering=0) as file:
                for start, piece in zip(map(int, starts), np.split(rows, ends[:-1])):
                    file.seek(start * width * 8)
                    if file.readinto(piece.data) != piece.nbytes:
                        raise cannot_write(path, "it was cut short")
            if buckets and self.wanted is not None:
                row, column = buckets.of(rows[:, 0], rows[:, 1])
                rows = rows.compress(wanted[row * buckets.shape[1] + column], axis=0)
            pieces.append(rows)
        return _as_points(pieces, self.like) if sum(map(len, pieces)) else None


class Spool:
    """Each file holds rows of x, y and the values, as doubles."""

    def __init__(self, folder: Path, pool: Pool) -> None:
        self._folder, self._pool, self._sizes = folder, pool, list[int]()
        self._writing = pool.submit(lambda: None)
        self._indices: list[tuple[Integers, Integers]] = []  # the blocks in a file, and where each starts
        self._glimpses: list[Floats] = []
        self._rims: list[Floats] = []
        self._like: Points | None = None

    @property
    def count(self) -> int:
        return sum(self._sizes)

    def add(self, points: Points) -> None:
        rows = np.empty((points.x.size, 2 + len(points.bands)))
        columns = points.x, points.y, *(band.values for band in points.bands)
        for number, column in enumerate(columns):
            rows[:, number] = column
        self._writing.result()
        self._writing = self._pool.submit(self._write, len(self._sizes), rows, "wb")
        self._sizes.append(len(rows))
        self._glimpses.append(rows[spread_picks(len(rows), GLIMPSE)])
        self._rims.append(rows[[find(column) for column in columns for find in (np.argmin, np.argmax)]])
        kind = np.result_type(points.bands[0].values, (self._like or points).bands[0].values)
        self._like = _as_points([rows[:1]], points, kind)

    def glimpse(self, count: int) -> Points:
        """Return about `count` points from all over, with those at the extremes of position and value."""
        assert self._like  # nosec B101 # points have been added
        some, rims = np.concatenate(self._glimpses), np.concatenate(self._rims)
        ends = np.unique([rims.argmin(axis=0), rims.argmax(axis=0)])
        return _as_points([some[spread_picks(len(some), count)], rims[ends]], self._like)

    def sort(self, buckets: Buckets, feedback: Feedback) -> Integers:
        """Sort each file by block, and return how many points each bucket holds."""
        self._writing.result()
        self._buckets, counts = buckets, np.zeros(buckets.shape, np.int32)

        def sort(number: int) -> tuple[tuple[Integers, Integers], tuple[slice, slice], Integers]:
            rows = np.fromfile(self._path(number)).reshape(self._sizes[number], -1)
            row, column = buckets.of(rows[:, 0], rows[:, 1])
            order, starts = counting_order(row // buckets.block * BLOCKS + column // buckets.block, BLOCKS**2)
            self._write(number, rows.take(order, axis=0), "r+b")
            top, left, bottom, right = int(row.min()), int(column.min()), int(row.max()) + 1, int(column.max()) + 1
            own = np.bincount((row - top) * (right - left) + (column - left), None, (bottom - top) * (right - left))
            present = np.flatnonzero(np.diff(starts))
            index = present.astype(np.int32), np.append(starts[present], len(rows)).astype(np.int32)
            return index, np.s_[top:bottom, left:right], own.reshape(bottom - top, -1)

        for index, window, own in self._pool.stream(sort, range(len(self._sizes)), min(self._pool.threads + 1, 4)):
            self._indices.append(index)
            counts[window] += own
            feedback.progress(len(self._indices) / len(self._sizes))
        return counts

    def extract(self, wanted: Mask | None = None, exactly: bool = True) -> Extract:
        """Describe the points of the `wanted` buckets, or all. Unless `exactly`, others may come along."""
        assert self._like  # nosec B101 # points have been added
        self._writing.result()
        if wanted is None:
            return Extract(
                self._like, [(self._path(n), *np.array([[0], [size]])) for n, size in enumerate(self._sizes)]
            )
        blocks, stretches = np.zeros((BLOCKS, BLOCKS), np.bool_), []
        blocks[tuple(axis // self._buckets.block for axis in np.divmod(np.flatnonzero(wanted), wanted.shape[1]))] = True
        for number, (present, starts) in enumerate(self._indices):
            edges = np.flatnonzero(np.diff(blocks.take(present), prepend=False, append=False))
            if edges.size:
                stretches.append((self._path(number), starts[edges[::2]], starts[edges[1::2]]))
        return Extract(self._like, stretches, self._buckets, np.packbits(wanted) if exactly else None)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.points"

    def _write(self, number: int, rows: Floats, mode: str) -> None:
        try:
            with self._path(number).open(mode) as file:
                file.write(rows.data)
        except OSError as error:
            raise cannot_write(self._folder.parents[1], f"{error.strerror}, while setting points aside") from None


def _as_points(pieces: Iterable[Floats], like: Points, kind: np.dtype[np.generic] | None = None) -> Points:
    points, pieces = copy.copy(like), list(pieces)
    points.x, points.y, *values = (np.concatenate([own[:, n] for own in pieces]) for n in range(pieces[0].shape[1]))
    kind = kind or like.bands[0].values.dtype
    points.bands = [replace(band, values=own.astype(kind, copy=False)) for band, own in zip(like.bands, values)]
    points.skipped = 0
    points.number(None)
    return points
