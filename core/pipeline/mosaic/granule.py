"""What a mosaic keeps of each file between its survey and its reading: little, since there may be thousands."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, stratified_indices
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...geometry.crs import Crs
from ...geometry.grid import Tile
from ...io.readers.options import SwathInput
from ...io.readers.swath.files import SwathFiles
from ...io.readers.swath.locator import CoordinateConvention
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from ..swath_blocks import BLOCK_LINES, BLOCK_SAMPLES, SwathBlocks

MOST_BLOCKS, MOST_BLOCKS_ACROSS = 256, 6
END_COLUMNS, END_LINES = 9, 12  # that are kept of either end, to see whether another granule continues it
OUTLINE_BINS = 16  # along each side of the outline's box; in each, the outermost positions are kept
PROBES = 30


class Shape(NamedTuple):
    """Where some lines lie, and how closely. Positions are in the file's CRS, and lengths on the ground."""

    outline: Floats  # (2, positions)
    probes: Floats  # (3, probes): x, y and the side of a square as large as a pixel there
    line_step: float


@dataclass(eq=False)
class Granule:
    """Some lines of a file that lie on the ground in one piece. That is all of them, unless it has several frames."""

    source: SwathInput
    convention: CoordinateConvention | None
    window: Tile
    sample_bytes: int
    blocks: SwathBlocks
    # The first and the last lines, as (2, axes, END_LINES, END_COLUMNS) in the blocks' space, outermost line first.
    ends: Floats
    is_whole_file: bool
    time: datetime | None = None
    rank: int = 0  # among all granules, the earliest first
    pass_number: int = 0
    first_line: int = 0  # in its pass
    shapes: list[Shape] = field(default_factory=list)  # of runs of its lines; none if it misses the extent

    @property
    def crs(self) -> Crs | None:
        """Return the CRS of its positions."""
        return self.convention.crs if self.convention else None

    @property
    def sample_count(self) -> int:
        """Return the number of its samples, valid or not."""
        return self.window.rows * self.window.columns

    @property
    def is_wanted(self) -> bool:
        """Tell whether it reaches the extent."""
        return bool(self.shapes)


def locate_granule(files: SwathFiles, window: Tile, max_samples: float, feedback: Feedback) -> tuple[Granule, Runs]:
    """Read the positions in one frame's window. Return its granule, still without shapes, and those positions."""
    block_samples = max(BLOCK_SAMPLES, math.ceil(window.columns / MOST_BLOCKS_ACROSS))
    blocks_across = math.ceil(window.columns / block_samples)
    block_lines = max(BLOCK_LINES, math.ceil(window.rows * blocks_across / MOST_BLOCKS))
    runs = Runs(files, window, max(int(max_samples / window.columns / block_lines), 1) * block_lines, feedback)
    blocks = SwathBlocks(files.locator.crs, window, block_lines, block_samples)
    columns = np.linspace(0, window.columns - 1, END_COLUMNS).round().astype(int)
    thinned = []
    for x, y in runs:
        blocks.add_lines(x, y)
        thinned.append(blocks.place(x[:, columns], y[:, columns]))
    positions = np.concatenate(thinned, axis=1)
    lines = np.arange(END_LINES).clip(0, window.rows - 1)
    granule = Granule(
        source=files.source,
        convention=files.locator.convention,
        window=window,
        sample_bytes=files.sample_bytes,
        blocks=blocks,
        ends=np.array([positions[:, lines], positions[:, -1 - lines]]),
        is_whole_file=window == files.whole,
    )
    return granule, runs


class Runs:
    """The positions in a window, as x and y of one run of lines after another. A single run is read only once."""

    def __init__(self, files: SwathFiles, window: Tile, run_lines: int, feedback: Feedback) -> None:
        self._files = files
        stop = window.row + window.rows
        self._windows = [
            window._replace(row=first, rows=min(run_lines, stop - first))
            for first in range(window.row, stop, run_lines)
        ]
        self._only_run = files.positions(window, feedback) if len(self._windows) == 1 else None
        if files.locator.convention is None:
            files.settle([run._replace(rows=min(run.rows, BLOCK_LINES)) for run in self._windows], feedback)

    def __iter__(self) -> Iterator[tuple[Floats, Floats]]:
        for window in self._windows:
            yield self._only_run or self._files.positions(window, Feedback())


def shape_of(x: Floats, y: Floats, granule: Granule, pool: Pool) -> Shape:
    """Return the shape of a run of a granule's lines. Refuse one that covers no area."""
    swath = Swath(np.zeros(x.shape, np.uint8), x, y, granule.crs, max_gap=granule.source.max_gap)
    layout = SwathLayout(swath, pool, Feedback())
    extent = layout.data_extent()
    probes = []
    for chart, probe_x, probe_y, spacing, _ in extent.probes:
        probes.append([*chart.to_source(probe_x, probe_y), spacing / chart.scale(probe_x, probe_y)])
    all_probes = np.concatenate(probes, axis=1)
    return Shape(
        outline=_thinned(np.array([extent.x, extent.y])),
        probes=all_probes[:, stratified_indices(all_probes.shape[1], PROBES)],
        line_step=layout.ground_spacing().across,
    )


def _thinned(outline: Floats) -> Floats:
    """Return those of (2, positions) that reach farthest in one of eight directions, in a small part of their box."""
    low = outline.min(axis=1, keepdims=True)
    x, y = (outline - low) / (np.ptp(outline, axis=1, keepdims=True) + 1e-300)
    bins: Array = np.floor(x * OUTLINE_BINS).astype(np.int16) * (OUTLINE_BINS + 1) + (y * OUTLINE_BINS).astype(np.int16)
    order = np.argsort(bins, kind="stable")
    kept = []
    for members in np.split(order, np.flatnonzero(np.diff(bins[order])) + 1):
        reaches = np.array([x[members], y[members], x[members] + y[members], x[members] - y[members]])
        kept += [members[reaches.argmin(axis=1)], members[reaches.argmax(axis=1)]]
    return outline[:, np.unique(kept)]
