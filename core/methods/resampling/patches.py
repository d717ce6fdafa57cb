"""Collects small patches of samples from all over an image or a swath, to fit a covariance to."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats, stratified_indices
from ...samples.image import ImageLayout
from ...samples.layout import Layout

PATCH = 6  # samples along the side of a patch
WINDOW_SIDE = 96  # samples along the side of the windows that are read and cut into patches
WINDOWS = 24  # about so many are read of a single band, and fewer if there are more bands
MOST_WINDOWS = 20 * WINDOWS  # in a second pass, if the first ones fall in gaps
FEWEST_PATCHES = 300  # in all bands together; with no more than this, there is a second pass
ENOUGH_PATCHES = 1000  # in the first band, to end the second pass

# Takes a window's row, column, rows and columns, and returns each band's values in it.
WindowReader = Callable[[int, int, int, int], list[Floats]]


def gapless_patches(layout: Layout) -> list[Floats]:
    """Return, for each band, the physical values of patches without a gap, as (patches, PATCH²). There may be none."""
    shape, read = _window_reader(layout)
    rows, columns = (min(WINDOW_SIDE, size // PATCH * PATCH) for size in shape)
    windows_across = shape[1] // max(columns, 1)
    window_count = shape[0] // rows * windows_across if rows and columns else 0

    patches_by_band: list[list[Floats]] = [[np.empty((0, PATCH * PATCH))] for _ in layout.bands]
    few_windows = WINDOWS * 3 // (2 + len(patches_by_band)) + 2
    for picks in (few_windows, MOST_WINDOWS):
        for window in stratified_indices(window_count, picks):
            window_row, window_column = divmod(int(window), windows_across)
            for patches, plane in zip(patches_by_band, read(window_row * rows, window_column * columns, rows, columns)):
                patches.append(_cut_up(plane))
            if picks == MOST_WINDOWS and _count(patches_by_band[0]) > ENOUGH_PATCHES:
                break
        if sum(map(_count, patches_by_band)) > FEWEST_PATCHES or window_count <= picks:
            break
    return [np.concatenate(patches) for patches in patches_by_band]


def _window_reader(layout: Layout) -> tuple[tuple[int, int], WindowReader]:
    """Return the rows and columns of an image or a swath, and a function that reads a window of it."""
    if isinstance(layout, ImageLayout):
        return (layout.image.grid.rows, layout.image.grid.columns), layout.image.planes
    indices = np.arange(layout.x.size).reshape(layout.x.shape)

    def read(row: int, column: int, rows: int, columns: int) -> list[Floats]:
        return [band.unpack(indices[row : row + rows, column : column + columns]) for band in layout.bands]

    return (layout.x.shape[0], layout.x.shape[1]), read


def _cut_up(plane: Floats) -> Floats:
    """Cut a window into patches, and return those without a gap."""
    patches = plane.reshape(len(plane) // PATCH, PATCH, -1, PATCH).swapaxes(1, 2).reshape(-1, PATCH * PATCH)
    return np.asarray(patches[np.isfinite(patches).all(axis=1)])


def _count(patches_by_window: list[Floats]) -> int:
    return sum(map(len, patches_by_window))
