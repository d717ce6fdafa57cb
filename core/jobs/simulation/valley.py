"""Hills with a winding valley, whose sides meet at the stream in a sharp fold. Lengths are in metres."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats

SIDE = 2000
FALL = 0.012  # of the stream, southwards
DEPTH, HALF_WIDTH = 45, 260  # of the valley
HILLS = ((380, 1500, 55, 260), (1620, 560, 70, 300), (1700, 1650, 35, 200), (300, 380, 30, 220))  # x, y, height, sigma


def height(x: Floats, y: Floats) -> Floats:
    """Return the height of the ground, for x and y from 0 to `SIDE`."""
    out_of_valley = 1 - np.exp(-abs(x - _stream_x(y)) / HALF_WIDTH)
    upland = DEPTH + sum(
        top * np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * sigma**2)) for east, north, top, sigma in HILLS
    )
    return np.asarray(200 + FALL * y + out_of_valley * upland)


def stream(count: int) -> Floats:
    """Return x, y and the height of `count` vertices along the stream, as (count, 3)."""
    y = np.linspace(0, SIDE, count)
    return np.column_stack([_stream_x(y), y, height(_stream_x(y), y)])


def _stream_x(y: Floats) -> Floats:
    return SIDE / 2 + 170 * np.sin(y / 210) + 40 * np.sin(y / 75)
