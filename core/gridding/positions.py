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
from .coverage import usable_samples
from .tiles import TileSpec
from .weights import BATCH, Targets, Weighting


def predict_at(
    method: Weighting, layout: Layout, bands: Sequence[int], x: Floats, y: Floats, run: Run, with_error: bool = True
) -> Floats:
    """Return the estimates and the standard errors as (2, bands, positions), with NaN where there are none.

    `bands` count from 0. `x` and `y` are flat, and in the layout's CRS.
    """
    results = np.full((2, len(bands), x.size), np.nan)
    for chart_number, on_chart, chart_x, chart_y in layout.atlas.place_targets(x, y):
        samples = layout.projected[chart_number]
        if not samples or not chart_x.size:
            continue
        weigh = method.prepare(samples, run.quiet())
        band_frames = [samples.frame_of(usable_samples(samples.bands[number])) for number in bands]
        frame_members = {
            frame: EVERY_SAMPLE if samples.frames is None else samples.frames == frame for frame in set(band_frames)
        }
        # Positions that lie close together are served fastest.
        order, chart_x, chart_y = hilbert_order(chart_x, chart_y, run.pool)
        indices = np.arange(x.size)[on_chart][order]
        for start in range(0, indices.size, BATCH):
            batch = slice(start, start + BATCH)
            batch_indices = indices[batch]
            batch_x, batch_y = packets(chart_x[batch]), packets(chart_y[batch])
            homes = {frame: samples.locate(batch_x, batch_y, members) for frame, members in frame_members.items()}
            for row, number in enumerate(bands):
                band = samples.bands[number]
                home = homes[band_frames[row]]
                estimator = weigh(Targets(batch_x, batch_y, home=np.maximum(home, 0), usable=usable_samples(band)))
                limits = method.limits_for(band)
                unreached = home < 0
                if estimator.empty is not None:
                    unreached = unreached | estimator.empty
                for result, values in zip(results, estimator.evaluate(number, band, limits, with_error)):
                    if values is not None:
                        flat = np.where(unreached | np.isinf(values), np.nan, values).reshape(-1)
                        result[row, batch_indices] = flat[: batch_indices.size]
    return results


def values_of_cells(
    fitted: Fitted, layout: Layout, grid: Grid, bands: Sequence[int], x: Floats, y: Floats, run: Run
) -> Floats:
    """Return (2, bands, positions) like `predict_at`, for a method that exists only on a grid.

    Each position takes the value of its cell in `grid`. The standard errors are all NaN.
    """
    results = np.full((2, len(bands), x.size), np.nan)
    estimates = results[0]
    rows, columns = (np.floor(axis).astype(np.intp) for axis in grid.cell_positions(x, y))
    tiles = fitted.tiles(layout, TileSpec(grid, dtype="float64"), run.quiet())
    for block in tiles.blocks(Feedback()):
        tile = block.tile
        (values,) = block.rasters
        row = rows - tile.row
        column = columns - tile.column
        inside = (row >= 0) & (row < tile.rows) & (column >= 0) & (column < tile.columns)
        estimates[:, inside] = values[list(bands)][:, row[inside], column[inside]]
    return results
