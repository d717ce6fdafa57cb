"""Grids samples that are held in arrays."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Floats, Integers
from .compiled.jit import announcing_compilation
from .errors import GridwrightError
from .feedback import Feedback, Phase
from .gdal_setup import gdal_errors
from .geometry.crs import Crs, parse_crs
from .geometry.grid import Grid
from .geometry.planning import Planner, check_size, target_crs
from .gridding.choice import gridder_for, lay_out
from .gridding.tiles import Order
from .methods.base import Method
from .methods.binning import Binning
from .methods.convolution import Convolution, Hypersurface, Optimal
from .methods.kriging import Kriging
from .methods.natural_neighbour import NaturalNeighbour
from .points.points import Points
from .resampling.image import Image
from .swath.swath import Swath
from .threads import Pool
from .validation.choosing import Auto
from .validation.comparison import Comparison


class Raster(NamedTuple):
    """A result in memory. Arrays are (bands, rows, columns)."""

    values: Array
    grid: Grid
    nodata: float | None  # NaN for floats. None if integers use every value; `values` is then a masked array.
    standard_error: Floats | None = None
    hits: Integers | None = None  # from binning: one band with the number of samples in each cell
    fitted: dict[str, Any] | None = None  # the algorithm's numeric and text outputs
    derivatives: Floats | None = None  # for each band: by x, y, xx, xy and yy


def regrid(
    data: Swath | Points | Image,
    method: Method | None = None,
    grid: Grid | None = None,
    *,
    cell_size: float | None = None,
    crs: Crs | str | None = None,
    max_distance: float | None = None,
    standard_error: bool = False,
    derivatives: bool = False,
    dtype: str | None = None,
    nodata: float | None = None,
    threads: int | None = None,
    tile_size: int | None = None,
    feedback: Feedback | None = None,
) -> Raster:
    """Estimate a swath, points or an image at the centres of a grid's cells. Those out of reach are nodata.

    Args:
        data: the samples and their positions.
        method: by default `Kriging()` for a swath, `NaturalNeighbour()` for points and `Convolution()` for an image.
        grid: the cells to fill. Without it, `cell_size` and `crs` shape a grid around the data;
            they default to the sample spacing and the data's CRS.
        max_distance: the farthest a cell may lie from a valid sample, on the ground.
        standard_error: also return that, from kriging, least squares or an image's `Optimal`.
        derivatives: also return those of an image's `Hypersurface`.
        dtype, nodata: by default float32 (float64 where that would lose the signal) and NaN.
            `Nearest` keeps the input's type.
        threads, tile_size: affect speed alone.
        feedback: receives derived values, warnings and progress.

    Raises:
        GridwrightError: for unusable input, with its cause and remedy.
    """
    is_image, feedback = isinstance(data, Image), feedback or Feedback()
    method = method or (Convolution() if is_image else Kriging() if isinstance(data, Swath) else NaturalNeighbour())
    if isinstance(method, Comparison):
        if not isinstance(data, Image) or grid or cell_size or crs:
            raise GridwrightError("A Comparison takes an Image, and keeps its grid. Give no other.")
        grid = data.grid
    elif is_image and not isinstance(method, (Convolution, Optimal, Hypersurface)):
        raise GridwrightError("An image is resampled by Convolution, Optimal or Hypersurface. Choose one of those.")
    if standard_error and not (method.estimates_error or (is_image and isinstance(method, Optimal))):
        raise GridwrightError(f"The method '{method.name}' gives no standard error. Use kriging or least squares.")
    if derivatives and not (is_image and isinstance(method, Hypersurface)):
        raise GridwrightError("Only an image's Hypersurface gives derivatives. Use that, or do not ask for them.")
    if grid is not None and (cell_size is not None or crs is not None):
        raise GridwrightError("A grid has its own cell size and CRS. Give either the grid or those.")
    with gdal_errors(), announcing_compilation(feedback.info), Pool(threads) as pool:
        layout = lay_out(data, pool, feedback)
        if grid is None:
            planner = Planner(layout.survey(), data.crs, target_crs(data.crs, parse_crs(crs)), method.needs_samples)
            grid = planner.plan(cell_size, None, feedback)
        check_size(grid)
        chosen: dict[str, Any] = {}
        if isinstance(method, Auto):
            choice = method.choose(layout, pool, Phase(feedback, 0, 0))
            method, chosen = choice.winner.method, choice.findings
        method = method.fit(layout, pool, Phase(feedback, 0, 0))
        with_extra = standard_error or derivatives or isinstance(method, Binning)
        order = Order(grid, tile_size, max_distance, with_extra=with_extra, dtype=dtype, nodata=nodata)
        gridder = gridder_for(layout, method, order, pool, feedback)
        filled = np.empty((grid.rows, grid.columns), np.bool_)
        rasters: list[Array] = [np.empty((len(bands), *filled.shape), coding.dtype) for coding, bands in gridder.layers]
        for block in gridder.blocks(feedback):
            filled[block.tile.window] = block.filled
            for whole, part in zip(rasters, block.rasters):
                whole[(slice(None), *block.tile.window)] = part
    values, nodata = rasters[0], gridder.layers[0].encoding.nodata
    if nodata is None:
        values = np.ma.array(values, mask=np.broadcast_to(~filled, values.shape).copy())
    raster = Raster(values, grid, nodata, fitted=(method.findings | gridder.findings | chosen) or None)
    if standard_error:
        return raster._replace(standard_error=np.sqrt(rasters[1]) if is_image else rasters[1])
    if derivatives:
        return raster._replace(derivatives=rasters[1])
    return raster._replace(hits=rasters[1]) if with_extra else raster
