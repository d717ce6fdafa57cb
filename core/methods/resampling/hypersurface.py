"""The least-squares quadratic on a square window, by orthogonal polynomials (Kulkarni and Sivaraman 1983)."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from ...base.arrays import Floats
from ...geometry.crs import metres_per_unit
from ...geometry.grid import Grid
from .filters import PHASES, Filter

DERIVATIVES = {"dz/dx": (1, 0), "dz/dy": (0, 1), "d2z/dx2": (2, 0), "d2z/dxdy": (1, 1), "d2z/dy2": (0, 2)}


def quadratic_filter(window: int, across: int = 0, down: int = 0) -> Filter:
    """Return the filter for the quadratic's value, or for its derivative of these orders along the two axes."""
    places, shifts = np.arange(window) - window // 2, np.linspace(-0.5, 0.5, PHASES + 1)
    basis = [Polynomial([1.0]), Polynomial([0.0, 1.0]), Polynomial([-np.mean(places**2), 0.0, 1.0])]

    def parts(order: int) -> Floats:
        return np.array([np.outer(p(places) / np.sum(p(places) ** 2), p.deriv(order)(shifts)) for p in basis])

    # Degree k down goes with the degrees up to 2 - k across.
    return Filter(np.ascontiguousarray(np.cumsum(parts(across), axis=0)[::-1]), parts(down))


def on_the_ground(derivatives: Floats, grid: Grid, latitudes: Floats | None) -> Floats:
    """Turn `DERIVATIVES` by column and row into those by east and north: per map unit, or per metre for degrees."""
    (xc, yc), (xr, yr) = np.linalg.inv(np.reshape(grid.geotransform, (2, 3))[:, 1:])
    if latitudes is not None:
        east, north = metres_per_unit(grid.crs, latitudes)
        xc, xr, yc, yr = xc / east, xr / east, yc / north, yr / north
    c, r, cc, cr, rr = derivatives

    def second(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
        return np.asarray(
            cc * one[0] * other[0] + cr * (one[0] * other[1] + one[1] * other[0]) + rr * one[1] * other[1]
        )

    x, y = (xc, xr), (yc, yr)
    return np.array([c * xc + r * xr, c * yc + r * yr, second(x, x), second(x, y), second(y, y)])
