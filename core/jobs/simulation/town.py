"""A town, and a laser scan of it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats

PLOT = 30  # metres between houses


def simulate_town(
    side: float = 150, seed: int = 0, spacing: float = 1.5
) -> tuple[Floats, Floats, Floats, Callable[[Floats, Floats], Floats]]:
    """Return x, y and heights along zigzag scan lines, with noise and a few birds, and the true height function."""
    generator, plots = np.random.default_rng(seed), int(side // PLOT) + 1
    long, wide, turn, eaves, pitch = generator.uniform([6, 4, 0, 5, -0.4], [11, 8, 3.2, 20, 0.8], (plots, plots, 5)).T

    def height(x: Floats, y: Floats) -> Floats:
        plot = tuple(np.clip(axis // PLOT, 0, plots - 1).astype(int) for axis in (x, y))
        local = (x % PLOT - PLOT / 2 + 1j * (y % PLOT - PLOT / 2)) * np.exp(1j * turn[plot])
        inside = (abs(local.real) < long[plot]) & (abs(local.imag) < wide[plot])
        roof = eaves[plot] + pitch[plot].clip(0) * (wide[plot] - abs(local.imag))
        return 40 + np.sin(x / 80) + np.where(inside, roof, 0)

    time = np.linspace(0, 1, int((side / spacing) ** 2))
    x = side * np.arccos(np.cos(np.pi * time * 0.85 * side / spacing)) / np.pi + generator.normal(0, 0.1, time.size)
    y = side * time + generator.normal(0, 0.1, time.size)
    birds: Floats = (generator.random(time.size) < 0.004) * generator.uniform(4, 20, time.size)
    return x, y, height(x, y) + generator.normal(0, 0.06, time.size) + birds, height
