"""Reads lines of a mosaic's files, here or on another machine. A file that fails is skipped, and the run goes on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...base.arrays import Integers
from ...base.bands import Band
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import Crs, Transform
from ...geometry.grid import Tile
from ...io.readers.options import SwathInput
from ...io.readers.swath.files import open_swath
from ...io.readers.swath.frames import SwathWindow
from ...io.readers.swath.locator import CoordinateConvention
from ...io.readers.swath.stacking import stacked
from ...samples.swath.swath import Swath
from ..source import Skipped
from .passes import Lines

AnySwath = TypeVar("AnySwath", bound=Swath)


class Piece(NamedTuple):
    """A window of one file. Without a `source` it is not read, and stands for lines without positions."""

    source: SwathInput | None
    convention: CoordinateConvention | None
    window: Tile
    rank: int


def runs_of(all_lines: Iterable[Lines]) -> list[list[Piece]]:
    """Return the pieces that read some lines of one period's passes, grouped where one continues another."""
    runs: list[list[Piece]] = []
    next_place = None
    for lines in sorted(all_lines, key=lambda lines: lines.place):
        if lines.place != next_place:
            runs.append([])
        granule = lines.granule
        source = granule.source if granule.is_wanted else None
        runs[-1].append(Piece(source, granule.convention, lines.window, granule.rank))
        next_place = granule.pass_number, granule.first_line + lines.stop
    return runs


class Strip(Swath):
    """Consecutive lines of a pass. It speaks for its `own` lines, and borrows those before and after them."""

    own: range
    from_ends: Integers  # for each line, how many lie between it and the nearer end of the pass
    ranks: Integers  # for each line, that of its granule


@dataclass(frozen=True)
class Pieces:
    """A portion of lines from any passes, which are read as one swath in `crs`, with a gap after each run."""

    runs: Sequence[Sequence[Piece]]
    crs: Crs | None
    with_corners: bool = False

    def read(self, skipped: Skipped) -> Swath | None:
        return self._read_as(Swath, skipped)

    def _read_as(self, swath_type: type[AnySwath], skipped: Skipped) -> AnySwath | None:
        runs = [window for run in self.runs if (window := self._read_run(run, skipped))]
        if not any(np.isfinite(window.x).any() for window in runs):
            return None
        bands, x, y, _, corners = stacked(runs)
        max_gap = next(piece.source.max_gap for run in self.runs for piece in run if piece.source)
        return swath_type(bands, x, y, self.crs, max_gap=max_gap, corners=corners)

    def _read_run(self, run: Sequence[Piece], skipped: Skipped) -> SwathWindow | None:
        """Return the pieces as one window, which is blank where they were not read; None if none was."""
        windows = [self._read_piece(piece, skipped) for piece in run]
        model = next(filter(None, windows), None)
        if model is None:
            return None
        return stacked([window or _blank(model, piece.window) for window, piece in zip(windows, run)], gap=0)

    def _read_piece(self, piece: Piece, skipped: Skipped) -> SwathWindow | None:
        if piece.source is None or piece.source.path in skipped:
            return None
        try:
            files = open_swath(piece.source, Feedback(), self.with_corners)
            files.locator.convention = piece.convention
            return _transformed(files.piece(piece.window, Feedback()), Transform(files.locator.crs, self.crs))
        except (GridwrightError, RuntimeError) as error:
            skipped[piece.source.path] = str(error)
            return None


@dataclass(frozen=True)
class StripPieces(Pieces):
    """A portion that is read as a `Strip`. Its one run starts at `first_line` of a pass of `pass_lines`."""

    first_line: int = 0
    pass_lines: int = 0
    own: range = range(0)  # in the lines of the pass

    def read(self, skipped: Skipped) -> Swath | None:
        strip = self._read_as(Strip, skipped)
        if strip:
            lines = self.first_line + np.arange(len(strip.x))
            strip.own = range(self.own.start - self.first_line, self.own.stop - self.first_line)
            strip.from_ends = np.minimum(lines, self.pass_lines - 1 - lines)
            strip.ranks = np.concatenate([np.full(piece.window.rows, piece.rank) for piece in self.runs[0]])
        return strip


def _transformed(window: SwathWindow, transform: Transform) -> SwathWindow:
    if transform.is_identity:
        return window
    x, y = transform(window.x, window.y)
    return window._replace(x=x, y=y, corners=None if window.corners is None else np.array(transform(*window.corners)))


def _blank(model: SwathWindow, window: Tile) -> SwathWindow:
    """Return lines without positions or values, whose bands are stored like the model's."""
    shape = window.rows, window.columns
    nowhere = np.full(shape, np.nan)
    missing = np.ones(shape, np.bool_)

    def blank_band(band: Band) -> Band:
        return replace(band, values=np.broadcast_to(band.values.flat[0], shape), missing=missing)

    corners = None if model.corners is None else np.broadcast_to(nowhere, (2, 4, *shape))
    return SwathWindow(list(map(blank_band, model.bands)), nowhere, nowhere, corners=corners)
