"""The ground that the simulated flight sees, as blue, green and red reflectance of (3, rows, columns)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, Floats

GRASS = (0.2, 0.33, 0.22)
PAINTS = ((0.5, 0.5, 0.5), (0.2, 0.28, 0.62), (0.75, 0.78, 0.8), (0.12, 0.12, 0.13), (0.55, 0.4, 0.25))
# Sizes are in the scene's pixels.
HALF_WIDTHS = (1.0, 2.0, 3.5, 14, 22, 34)  # of three kinds of path and three of roof
LONGEST_HALF_LENGTH = 75
PATCH_RADIUS = 84  # holds the largest rectangle at any rotation
PIXELS_PER_RECTANGLE = 12_000


def paint_town(shape: tuple[int, int], generator: np.random.Generator) -> Floats:
    """Return a random scene of `shape` (rows, columns): mottled grass, with paths on it and roofs on top."""
    rows, columns = shape
    mottle = 0.12 * _blotches(shape, 32, generator) + 0.04 * _blotches(shape, 6, generator)
    scene = (np.array(GRASS)[:, None, None] * (1 + mottle)).astype(np.float32)
    half_widths = generator.choice(HALF_WIDTHS, rows * columns // PIXELS_PER_RECTANGLE)
    for half_width in np.sort(half_widths):
        _paint_rectangle(scene, half_width, generator)
    return scene


def tile_photograph(photograph: Array, shape: tuple[int, int]) -> Floats:
    """Return a scene of `shape` (rows, columns) from a (3, rows, columns) RGB photograph, mirrored to fill it."""
    rows, columns = shape
    blue_green_red = photograph[2::-1]
    reflectance = np.interp(blue_green_red, [photograph.min(), photograph.max()], [0.1, 0.85]).astype(np.float32)
    return np.pad(reflectance, [(0, 0), (0, rows), (0, columns)], "reflect")[:, :rows, :columns]


def _blotches(shape: tuple[int, int], size: int, generator: np.random.Generator) -> Floats:
    """Return normal noise that is drawn about every `size` pixels, and interpolated in between."""
    rows, columns = shape
    coarse = generator.normal(size=np.add(shape, 2 * size) // size)
    return ndimage.zoom(coarse, size, order=1)[:rows, :columns]


def _paint_rectangle(scene: Floats, half_width: float, generator: np.random.Generator) -> None:
    """Paint a rectangle of random length, rotation, place and colour."""
    _, rows, columns = scene.shape
    half_length = generator.uniform(half_width, LONGEST_HALF_LENGTH)
    rotation = np.exp(1j * generator.uniform(0, np.pi))
    row = int(generator.integers(rows))
    column = int(generator.integers(columns))
    top, left = max(row - PATCH_RADIUS, 0), max(column - PATCH_RADIUS, 0)
    patch = scene[:, top : row + PATCH_RADIUS, left : column + PATCH_RADIUS]
    row_offsets = np.arange(patch.shape[1]) + top - row
    column_offsets = np.arange(patch.shape[2]) + left - column
    # As a complex number from the rectangle's centre: real along it, and imaginary across.
    local = rotation * (column_offsets + 1j * row_offsets[:, None])
    inside = (abs(local.real) < half_length) & (abs(local.imag) < half_width)
    colour = generator.choice(PAINTS) * generator.uniform(0.8, 1.1)
    patch[:, inside] = colour[:, None]
