"""Warns when a drift or the back-transform of logarithms leads a map far beyond all that was measured."""

from __future__ import annotations

import numpy as np

from ...base.run import Run
from ...geometry.crs import Transform
from ...geometry.grid import Grid
from ...samples.layout import Layout
from .fitted import FittedKriging

PROBES = 24  # along each side of the grid
FAR = 1.0  # beyond the samples' values, in their range


def report_extrapolation(fitted: FittedKriging, layout: Layout, grid: Grid, run: Run) -> None:
    """Krige the first band at a few cells from all over the grid, and warn if any is wild."""
    if not (fitted.logarithmic or len(fitted.drift)):
        return
    rows, columns = np.meshgrid(np.linspace(0.5, grid.rows - 0.5, PROBES), np.linspace(0.5, grid.columns - 0.5, PROBES))
    x, y = Transform(grid.crs, layout.crs)(*grid.position(rows.ravel(), columns.ravel()))
    is_placed = np.isfinite(x + y)
    estimates = fitted.values_at(layout, [0], x[is_placed], y[is_placed], run, with_error=False)[0, 0]
    lowest, highest = layout.bands[0].value_range()
    excesses = np.nan_to_num(np.maximum(estimates - highest, lowest - estimates))
    if excesses.max(initial=0) > FAR * (highest - lowest) > 0:
        cause = "LOG_TRANSFORM" if fitted.logarithmic else "The drift"
        run.feedback.warn(
            f"{cause} leads to estimates of {estimates[excesses.argmax()]:.4g} within the extent, though the samples "
            f"run from {lowest:.4g} to {highest:.4g}. Trim the map with MASK or MAX_DISTANCE, or limit the values."
        )
