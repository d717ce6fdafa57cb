"""Rectifies a swath that is held in arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats
from .compiled.jit import announcing_compilation
from .errors import GridwrightError
from .feedback import Feedback
from .gdal_setup import gdal_errors
from .geometry.crs import Crs, parse_crs
from .geometry.grid import TILE_SIZE, Grid
from .geometry.planning import Planner, check_size, target_crs
from .gridding.gridder import Gridder
from .methods.base import Method
from .methods.kriging import Kriging
from .output.encoding import choose_encoding
from .swath.sheet import SwathLayout
from .swath.swath import Swath
from .threads import Pool


class Raster(NamedTuple):
    """A result in memory. Arrays are (bands, rows, columns)."""

    values: Array
    grid: Grid
    nodata: float | None  # NaN for floats. None if integers use every value; `values` is then a masked array.
    standard_error: Floats | None


def rectify(
    swath: Swath,
    method: Method | None = None,
    grid: Grid | None = None,
    *,
    cell_size: float | None = None,
    crs: Crs | str | None = None,
    max_distance: float | None = None,
    max_gap: float | None = None,
    standard_error: bool = False,
    dtype: str | None = None,
    nodata: float | None = None,
    threads: int | None = None,
    tile_size: int = TILE_SIZE,
    feedback: Feedback | None = None,
) -> Raster:
    """Estimate a swath at the centres of a grid's cells. Cells outside its footprint are nodata.

    Args:
        swath: the samples and their positions.
        method: `Kriging()` unless given.
        grid: the cells to fill. Without it, `cell_size` and `crs` shape a grid around the data;
            they default to the sample spacing and the swath's CRS.
        max_distance: the farthest a cell may lie from a valid sample, on the ground.
        max_gap: steps between neighbouring samples that are over this many spacings stay empty.
        standard_error: also return kriging's standard error.
        dtype, nodata: by default float32 (float64 where that would lose the signal) and NaN.
            `Nearest` keeps the input's type.
        threads, tile_size: affect speed alone.
        feedback: receives derived values, warnings and progress.

    Raises:
        GridwrightError: for unusable input, with its cause and remedy.
    """
    method, feedback = method or Kriging(), feedback or Feedback()
    with gdal_errors(), announcing_compilation(feedback.info), Pool(threads) as pool:
        layout = SwathLayout(swath, max_gap, pool, feedback)
        if grid is None:
            planner = Planner(layout.surveys(), swath.crs, target_crs(swath.crs, parse_crs(crs)))
            grid = planner.plan(cell_size, None, feedback)
        elif cell_size is not None or crs is not None:
            raise GridwrightError("A grid has its own cell size and CRS. Give either the grid or those.")
        check_size(grid)
        encoding = choose_encoding(swath.bands, method.copies_values, dtype, nodata, feedback)
        gridder = Gridder(
            layout, method, grid, encoding, pool, feedback, max_distance=max_distance, with_error=standard_error
        )
        shape = (len(swath.bands), grid.rows, grid.columns)
        values, filled = np.empty(shape, encoding.dtype), np.empty(shape[1:], np.bool_)
        errors = np.empty(shape, np.float32) if standard_error else None
        for block in gridder.blocks(tile_size, feedback):
            filled[block.tile.window] = block.filled
            for whole, part in zip([values] if errors is None else [values, errors], block.rasters):
                whole[(slice(None), *block.tile.window)] = part
    if encoding.nodata is None:
        values = np.ma.array(values, mask=np.broadcast_to(~filled, shape).copy())
    return Raster(values, grid, encoding.nodata, errors)
