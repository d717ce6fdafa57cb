"""Chooses a few windows that stand for a whole scene, in a way that a source can follow without holding the scene."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Integers, Mask, stratified_indices
from ...base.bands import Band
from ...geometry.grid import Tile

WINDOW_LINES, WINDOW_SAMPLES = 48, 96
SAMPLES = 45_000  # in all windows


def valid_counts(is_valid: Mask) -> Integers:
    """Count the valid ones among (lines, samples), for each line and each column of windows."""
    return np.add.reduceat(is_valid, np.arange(0, is_valid.shape[1], WINDOW_SAMPLES), axis=1, dtype=np.int32)


def choose_windows(counts: Integers, samples: int) -> list[Tile]:
    """Return windows spread over the well-filled parts, from the `valid_counts` of all lines of so many samples."""
    by_window = np.add.reduceat(counts, np.arange(0, len(counts), WINDOW_LINES), axis=0)
    well_filled = np.argwhere(by_window >= by_window.max() / 5) * [WINDOW_LINES, WINDOW_SAMPLES]
    wanted = SAMPLES // (WINDOW_LINES * min(samples, WINDOW_SAMPLES))
    corners = [(int(line), int(sample)) for line, sample in well_filled[stratified_indices(len(well_filled), wanted)]]
    return [
        Tile(line, sample, min(WINDOW_LINES, len(counts) - line), min(WINDOW_SAMPLES, samples - sample))
        for line, sample in corners
    ]


def cut_window(x: Floats, y: Floats, bands: Sequence[Band], window: Tile) -> Floats:
    """Return x, y and each band's values within a window, as (2 + bands, lines, samples)."""
    lines, samples = window.window
    indices = np.arange(lines.start, lines.stop)[:, None] * x.shape[1] + np.arange(samples.start, samples.stop)
    return np.array([x.take(indices), y.take(indices), *(band.unpack(indices) for band in bands)], np.float64)
