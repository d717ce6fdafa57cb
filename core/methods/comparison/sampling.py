"""Reads an image at any places, bilinearly or as the median of a window."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers
from ...geometry.grid import Grid, Tile
from ...samples.covariate import Covariate
from ...samples.image import Image


def sample_image(image: Image, rows: Floats, columns: Floats, window: int) -> Floats:
    """Return the first band at places on the image, whose cell centres lie at whole numbers.

    `rows` and `columns` are flat. Each value is the median of the valid ones among `window` x `window` cells, or
    bilinear if `window` is 1. It is NaN where there is none.
    """
    if not rows.size:
        return np.empty(0)
    tile = _tile_around(image.grid, rows, columns, margin=window // 2 + 1)
    plane = image.window(tile, [0])[0].unpack().reshape(tile.rows, -1)
    if window == 1:
        # On this grid, x is the image's column and y its row.
        grid = Grid((tile.column - 0.5, 1, 0, tile.row - 0.5, 0, 1), columns=tile.columns, rows=tile.rows)
        return Covariate(plane, grid).at(columns, rows)
    nearest_rows = np.floor(rows + 0.5).astype(np.intp) - tile.row
    nearest_columns = np.floor(columns + 0.5).astype(np.intp) - tile.column
    return _medians(plane, nearest_rows, nearest_columns, window)


def _tile_around(grid: Grid, rows: Floats, columns: Floats, margin: int) -> Tile:
    """Return the part of the grid that holds the places, and at least `margin` cells around them."""
    top = max(int(rows.min()) - margin, 0)
    left = max(int(columns.min()) - margin, 0)
    bottom = min(int(rows.max()) + margin + 2, grid.rows)
    right = min(int(columns.max()) + margin + 2, grid.columns)
    return Tile(row=top, column=left, rows=bottom - top, columns=right - left)


def _medians(plane: Floats, rows: Integers, columns: Integers, window: int) -> Floats:
    """Return the median of the valid values in the window around each of some cells."""
    padded = np.pad(plane, window // 2, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (window, window))
    ranked = np.sort(windows[rows, columns].reshape(rows.size, -1))  # NaN goes last
    valid_counts = np.isfinite(ranked).sum(axis=1)
    places = np.arange(rows.size)
    lower_middle = ranked[places, (valid_counts - 1) // 2]
    upper_middle = ranked[places, valid_counts // 2]
    return np.asarray((lower_middle + upper_middle) / 2)
