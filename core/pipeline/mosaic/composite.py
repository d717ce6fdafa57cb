"""Combines the looks at each cell. They wait in a file for each tile, so memory does not grow with their number."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...base.arrays import Array, Floats
from ...base.errors import GridwrightError
from ...geometry.grid import Tile
from ...gridding.tiles import Block
from ...io.readers.options import Combine

MEDIAN_VALUES = 2_000_000  # that are sorted at a time


class Composite:
    """Takes looks in any order, and gives each tile's values and counts. It must be closed."""

    def __init__(self, combine: Combine, band_count: int, scratch: Path) -> None:
        self._combine = combine
        self._band_count = band_count
        self._folder = Path(tempfile.mkdtemp(dir=scratch))
        self.tiles: set[Tile] = set()  # that any look has reached

    @classmethod
    def of(cls, combine: Combine, band_count: int, scratch: Path) -> Composite:
        """Return the composite for a way to combine."""
        return (_Median if combine == Combine.MEDIAN else _Running)(combine, band_count, scratch)

    def add(self, look: Block) -> None:
        """Take one tile of a look."""
        if look.filled.any():
            with self._open(look.tile) as file:
                values, scores = look.rasters
                self._add(file, values.reshape(len(values), -1), scores.ravel(), look.filled.ravel())
            self.tiles.add(look.tile)

    def result(self, tile: Tile) -> tuple[Floats, Array]:
        """Return the values as (bands, rows, columns), and the most looks that any band has in each cell."""
        cell_count = tile.rows * tile.columns
        values = np.full((self._band_count, cell_count), np.nan)
        counts = np.zeros(cell_count)
        if tile in self.tiles:
            with self._open(tile) as file:
                for number in range(self._band_count):
                    values[number], band_counts = self._band_result(file, number, cell_count)
                    np.maximum(counts, band_counts, out=counts)
        return values.reshape(-1, tile.rows, tile.columns), counts.reshape(tile.rows, tile.columns)

    def close(self) -> None:
        """Delete the files."""
        shutil.rmtree(self._folder, ignore_errors=True)

    @contextlib.contextmanager
    def _open(self, tile: Tile) -> Iterator[BinaryIO]:
        try:
            with open(self._folder / f"{tile.row}_{tile.column}", "r+b" if tile in self.tiles else "w+b") as file:
                yield file
        except OSError as error:
            raise GridwrightError(
                f"The swaths cannot be set aside in the output's folder: {error.strerror}. Make room on that disk, or "
                "choose larger cells or fewer bands."
            ) from None

    def _add(self, file: BinaryIO, values: Floats, scores: Floats, filled: Array) -> None:
        """Put a look's (bands, cells) values into its tile's file."""
        raise NotImplementedError

    def _band_result(self, file: BinaryIO, number: int, cell_count: int) -> tuple[Floats, Floats]:
        """Return one band's flat values and counts from a tile's file."""
        raise NotImplementedError


def _read(file: BinaryIO, start: int, count: int) -> Floats:
    """Return doubles from a file, with zeros for those beyond its end."""
    numbers = np.zeros(count)
    file.seek(start * numbers.itemsize)
    file.readinto(numbers.data)  # type: ignore[attr-defined]
    return numbers


class _Running(Composite):
    """Keeps, for each band and cell, a weighted sum and its weight or the best value and its score, and a count."""

    def _state(self, file: BinaryIO, number: int, cell_count: int) -> Floats:
        return _read(file, 3 * cell_count * number, 3 * cell_count).reshape(3, cell_count)

    def _add(self, file: BinaryIO, values: Floats, scores: Floats, filled: Array) -> None:
        for number, band in enumerate(values):
            held, held_scores, counts = state = self._state(file, number, band.size)
            is_seen = filled & ~np.isnan(band)
            if self._combine == Combine.MEAN:
                np.add(held, scores * band, out=held, where=is_seen)
                np.add(held_scores, scores, out=held_scores, where=is_seen)
            else:
                own_scores = {Combine.MAXIMUM: band, Combine.MINIMUM: -band}.get(self._combine, scores)
                wins = is_seen & ((counts == 0) | (own_scores > held_scores))
                np.copyto(held, band, where=wins)
                np.copyto(held_scores, own_scores, where=wins)
            counts += is_seen
            file.seek(number * state.nbytes)
            file.write(state.data)

    def _band_result(self, file: BinaryIO, number: int, cell_count: int) -> tuple[Floats, Floats]:
        held, weights, counts = self._state(file, number, cell_count)
        divisors = weights if self._combine == Combine.MEAN else 1
        return held / np.where(counts > 0, divisors, np.nan), counts


class _Median(Composite):
    """Keeps every look, one after another."""

    def _add(self, file: BinaryIO, values: Floats, scores: Floats, filled: Array) -> None:
        file.seek(0, 2)
        for band in values:
            file.write(np.where(filled, band, np.nan).astype(np.float64).data)

    def _band_result(self, file: BinaryIO, number: int, cell_count: int) -> tuple[Floats, Floats]:
        look_size = self._band_count * cell_count
        look_count = file.seek(0, 2) // 8 // look_size
        step = max(MEDIAN_VALUES // look_count, 1)
        medians, counts = np.empty((2, cell_count))
        for first in range(0, cell_count, step):
            size = min(step, cell_count - first)
            starts = np.arange(look_count) * look_size + number * cell_count + first
            ordered = np.sort([_read(file, int(start), size) for start in starts], axis=0)  # NaN comes last
            seen = np.count_nonzero(~np.isnan(ordered), axis=0)
            lower, upper = np.take_along_axis(ordered, np.array([(seen - 1) // 2, seen // 2]), axis=0)
            medians[first : first + size] = (lower + upper) / 2
            counts[first : first + size] = seen
        return medians, counts
