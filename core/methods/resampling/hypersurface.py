"""The least-squares quadratic on a square window, by orthogonal polynomials (Kulkarni and Sivaraman 1983)."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from ...base.arrays import Floats
from ...geometry.crs import metres_per_unit
from ...geometry.grid import Grid
from .filters import PHASES, Filter

# Each derivative's band label, and its orders across and down.
DERIVATIVES = {"dz/dx": (1, 0), "dz/dy": (0, 1), "d2z/dx2": (2, 0), "d2z/dxdy": (1, 1), "d2z/dy2": (0, 2)}


def quadratic_filter(window: int, across: int = 0, down: int = 0) -> Filter:
    """Return the filter for the quadratic's value, or for its derivative of these orders along the two axes.

    `window` is the odd number of samples along a side. Derivatives are per sample.
    """
    sample_offsets = np.arange(window) - window // 2
    target_offsets = np.linspace(-0.5, 0.5, PHASES + 1)
    # 1, x and x² less its mean are orthogonal over the window, so each coefficient is a projection.
    basis = [Polynomial([1.0]), Polynomial([0.0, 1.0]), Polynomial([-np.mean(sample_offsets**2), 0.0, 1.0])]

    def table_by_degree(order: int) -> Floats:
        terms = []
        for polynomial in basis:
            at_samples = polynomial(sample_offsets)
            projection = at_samples / np.sum(at_samples**2)
            terms.append(np.outer(projection, polynomial.deriv(order)(target_offsets)))
        return np.array(terms)

    # Degree k down goes with the degrees up to 2 - k across.
    up_to_degree = np.cumsum(table_by_degree(across), axis=0)
    return Filter(across=np.ascontiguousarray(up_to_degree[::-1]), down=table_by_degree(down))


def on_the_ground(derivatives: Floats, grid: Grid, latitudes: Floats | None) -> Floats:
    """Turn derivatives by the grid's column and row into those by east and north, by the chain rule.

    Both are (5, bands, targets), in the order of `DERIVATIVES`. The result is per map unit, or
    per metre if the grid is in degrees and the targets' `latitudes` are given.
    """
    to_map = np.reshape(grid.geotransform, (2, 3))[:, 1:]
    (columns_per_x, columns_per_y), (rows_per_x, rows_per_y) = np.linalg.inv(to_map)
    if latitudes is not None:
        metres_east, metres_north = metres_per_unit(grid.crs, latitudes)
        columns_per_x, rows_per_x = columns_per_x / metres_east, rows_per_x / metres_east
        columns_per_y, rows_per_y = columns_per_y / metres_north, rows_per_y / metres_north
    east = (columns_per_x, rows_per_x)
    north = (columns_per_y, rows_per_y)
    by_column, by_row, by_column_twice, by_both, by_row_twice = derivatives

    def first(direction: tuple[Floats, Floats]) -> Floats:
        columns, rows = direction
        return np.asarray(by_column * columns + by_row * rows)

    def second(direction: tuple[Floats, Floats], other_direction: tuple[Floats, Floats]) -> Floats:
        columns, rows = direction
        other_columns, other_rows = other_direction
        return np.asarray(
            by_column_twice * columns * other_columns
            + by_both * (columns * other_rows + rows * other_columns)
            + by_row_twice * rows * other_rows
        )

    return np.array([first(east), first(north), second(east, east), second(east, north), second(north, north)])
