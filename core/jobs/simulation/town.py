"""A town, and a laser scan of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats

# Lengths are in metres.
PLOT = 30  # the side of the square that each house stands in the middle of
GROUND_LEVEL = 40
POSITION_NOISE = 0.1  # standard deviation
HEIGHT_NOISE = 0.06  # standard deviation
BIRD_SHARE = 0.004  # of the returns


class TownScan(NamedTuple):
    """The returns of a laser scan, in metres and in the order of scanning."""

    x: Floats
    y: Floats
    z: Floats  # with noise and a few birds
    height: Callable[[Floats, Floats], Floats]  # gives the true height at any x and y


def simulate_town(side: float = 150, seed: int = 0, spacing: float = 1.5) -> TownScan:
    """Scan a square town along zigzag lines. Its `side` and the returns' mean `spacing` are in metres."""
    generator = np.random.default_rng(seed)
    height = _build_houses(side, generator)
    count = int((side / spacing) ** 2)
    time = np.linspace(0, 1, count)
    mirror_phase = np.pi * time * 0.85 * side / spacing
    zigzag = side * np.arccos(np.cos(mirror_phase)) / np.pi
    x = zigzag + generator.normal(0, POSITION_NOISE, count)
    y = side * time + generator.normal(0, POSITION_NOISE, count)
    is_bird = generator.random(count) < BIRD_SHARE
    bird_heights = np.where(is_bird, generator.uniform(4, 20, count), 0)
    z = height(x, y) + generator.normal(0, HEIGHT_NOISE, count) + bird_heights
    return TownScan(x, y, z, height)


def _build_houses(side: float, generator: np.random.Generator) -> Callable[[Floats, Floats], Floats]:
    """Put a random house on each plot, and return the height of roofs and ground as a function of x and y."""
    plots = int(side // PLOT) + 1
    lowest, highest = zip(
        (6, 11),  # half the length
        (4, 8),  # half the width
        (0, 3.2),  # the rotation, in radians
        (5, 20),  # the height of the eaves
        (-0.4, 0.8),  # the slope of the roof, which is flat if this is negative
    )
    half_length, half_width, rotation, eaves, slope = generator.uniform(lowest, highest, (plots, plots, 5)).T

    def height(x: Floats, y: Floats) -> Floats:
        plot = tuple(np.clip(axis // PLOT, 0, plots - 1).astype(int) for axis in (x, y))
        # As a complex number from the house's centre: real along its ridge, and imaginary across.
        local = (x % PLOT - PLOT / 2 + 1j * (y % PLOT - PLOT / 2)) * np.exp(1j * rotation[plot])
        inside = (abs(local.real) < half_length[plot]) & (abs(local.imag) < half_width[plot])
        roof = eaves[plot] + slope[plot].clip(0) * (half_width[plot] - abs(local.imag))
        return GROUND_LEVEL + np.sin(x / 80) + np.where(inside, roof, 0)

    return height
