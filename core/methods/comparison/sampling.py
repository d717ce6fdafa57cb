"""Reads an image at any places, bilinearly or as the median of a window."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats
from ...geometry.grid import Grid, Tile
from ...samples.covariate import Covariate
from ...samples.image import Image


def sample_image(image: Image, rows: Floats, columns: Floats, window: int) -> Floats:
    """Return the first band at places on the image, whose cell centres lie at whole numbers."""
    if not rows.size:
        return np.empty(0)
    reach, grid = window // 2 + 1, image.grid
    top, left = (max(int(axis.min()) - reach, 0) for axis in (rows, columns))
    bottom, right = min(int(rows.max()) + reach + 2, grid.rows), min(int(columns.max()) + reach + 2, grid.columns)
    plane = image.window(Tile(top, left, bottom - top, right - left), [0])[0].unpack().reshape(bottom - top, -1)
    if window == 1:
        return Covariate(plane, Grid((left - 0.5, 1, 0, top - 0.5, 0, 1), *plane.shape[::-1])).at(columns, rows)
    squares = np.lib.stride_tricks.sliding_window_view(
        np.pad(plane, window // 2, constant_values=np.nan), (window, window)
    )
    nearest = (np.floor(axis + 0.5).astype(np.intp) - start for axis, start in ((rows, top), (columns, left)))
    ranked = np.sort(squares[tuple(nearest)].reshape(rows.size, -1))  # NaN goes last
    valid, each = np.isfinite(ranked).sum(axis=1), np.arange(rows.size)
    return np.asarray((ranked[each, (valid - 1) // 2] + ranked[each, valid // 2]) / 2)
