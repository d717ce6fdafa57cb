"""Evaluates a fitted method at any positions, rather than on a grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.feedback import Feedback
from ..base.lanes import packets
from ..base.run import Run
from ..geometry.grid import Grid
from ..geometry.hilbert import hilbert_order
from ..geometry.search import EVERY_SAMPLE
from ..samples.layout import Layout
from .contract import Fitted
from .tiles import TileSpec
from .weights import BATCH, Targets, Weighting


def predict_at(
    method: Weighting, layout: Layout, numbers: Sequence[int], x: Floats, y: Floats, run: Run, with_error: bool = True
) -> Floats:
    """Return the estimates and the standard errors of some bands, as (2, bands, positions). NaN if out of reach."""
    results = np.full((2, len(numbers), x.size), np.nan)
    for chart, chosen, chart_x, chart_y in layout.atlas.place_targets(x, y):
        if not ((sheet := layout.projected[chart]) and chart_x.size):
            continue
        weigh = method.prepare(sheet, run.quiet())
        order, chart_x, chart_y = hilbert_order(chart_x, chart_y, run.pool)
        places = np.arange(x.size)[chosen][order]
        for start in range(0, places.size, BATCH):
            batch = slice(start, start + BATCH)
            at, own = (packets(chart_x[batch]), packets(chart_y[batch])), places[batch]
            home = sheet.locate(*at, EVERY_SAMPLE)
            for row, number in enumerate(numbers):
                band = sheet.bands[number]
                usable = EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1)
                found = weigh(Targets(*at, np.maximum(home, 0), usable))
                limits = band.value_range() if method.clamps_to_range else (-np.inf, np.inf)
                lost = (home < 0) | (False if found.empty is None else found.empty)
                for result, values in zip(results, found.evaluate(number, band, limits, with_error)):
                    if values is not None:
                        result[row, own] = np.where(lost, np.nan, values).reshape(-1)[: own.size]
    return results


def values_of_cells(
    fitted: Fitted, layout: Layout, grid: Grid, bands: Sequence[int], x: Floats, y: Floats, run: Run
) -> Floats:
    """Do the same for a method that exists only on a grid: each position takes its cell's value, without an error."""
    results = np.full((2, len(bands), x.size), np.nan)
    rows, columns = (np.floor(axis).astype(np.intp) for axis in grid.cell_positions(x, y))
    tiles = fitted.tiles(layout, TileSpec(grid, dtype="float64"), run.quiet())
    for tile, (values,), _ in tiles.blocks(Feedback()):
        row = rows - tile.row
        column = columns - tile.column
        inside = (row >= 0) & (row < tile.rows) & (column >= 0) & (column < tile.columns)
        results[0][:, inside] = values[list(bands)][:, row[inside], column[inside]]
    return results
