"""Plans the output grid and its mask, from what was asked for and from the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..geometry.crs import Crs, Transform, check_latitudes, parse_crs
from ..geometry.grid import Bounds, Grid, grown
from ..geometry.mask import PolygonMask, outline_of
from ..geometry.planning import DataExtent, Planner, bounds_of, check_size, target_crs
from ..gridding.contract import Method
from ..samples.layout import Layout
from .source import Source
from .spec import RasterSpec

EXTENT_NODES = 65  # along each side of the lattice by which an extent is reprojected
GIVEN_CELLS = 256  # along the longer side of a grid that stands in for an extent


def plan_grid(spec: RasterSpec, method: Method, source: Source, layout: Layout, feedback: Feedback) -> Grid:
    """Return the grid to fill. `layout` is that of the source's pilot."""
    is_shaped = spec.cell_size is not None or spec.extent is not None or bool(spec.crs)
    if fixed_grid := method.fixed_grid(layout):
        if is_shaped or spec.grid or spec.template:
            raise GridwrightError(f"The method '{method.name}' keeps its grid, which is the input's. Give no other.")
        return fixed_grid
    if spec.grid:
        if is_shaped or spec.template:
            raise GridwrightError("A grid has its own cell size, CRS and extent. Give either the grid or those.")
        check_size(spec.grid)
        return spec.grid
    data_extent = _with_breaklines(source.data_extent(layout), method, layout.crs)
    if spec.template:
        if is_shaped:
            feedback.warn("TEMPLATE sets the grid, so CELL_SIZE, EXTENT and TARGET_CRS are not used.")
        return _from_template(spec.template, data_extent, layout.crs, feedback)
    crs = target_crs(layout.crs, parse_crs(spec.crs))
    if crs is None:
        feedback.warn("The input has no CRS, so it is gridded as a plane. Set SOURCE_CRS (EPSG:4326 for degrees).")
    extent = None if spec.extent is None else _reprojected(spec.extent, parse_crs(spec.extent_crs), crs)
    planner = Planner(data_extent.refined(method.cells_per_spacing), layout.crs, crs, method.needs_samples)
    mask = None
    if spec.mask and extent is None and data_extent.grid is None:  # an image keeps its own extent
        mask = bounds_of(*outline_of(spec.mask, parse_crs(spec.mask_crs), crs), crs)
    return planner.plan(spec.cell_size, extent, feedback, mask)


def lie_in_given_extent(spec: RasterSpec, x: Floats, y: Floats, crs: Crs | None) -> Mask:
    """Flag the positions, which are in `crs`, that lie in the extent or the grid that was asked for."""
    if grid := spec.grid or spec.template:
        bounds, bounds_crs = grid.bounds, grid.crs
    elif spec.extent:
        bounds, bounds_crs = spec.extent, spec.extent_crs or spec.crs
    else:
        return np.zeros(x.shape, np.bool_)
    west, south, east, north = bounds
    x, y = Transform(crs, parse_crs(bounds_crs))(x, y)
    return (x >= west) & (x <= east) & (y >= south) & (y <= north)


def given_grid(spec: RasterSpec, data_crs: Crs | None) -> Grid | None:
    """Return a grid over all that the planned one may cover, if a grid or an extent was asked for."""
    if grid := spec.grid or spec.template:
        return grid if grid.crs and data_crs else replace(grid, crs=data_crs)
    if not spec.extent:
        return None
    crs = (parse_crs(spec.crs) or data_crs) if data_crs else None
    bounds = grown(_reprojected(spec.extent, parse_crs(spec.extent_crs), crs), spec.cell_size or 0)
    west, south, east, north = bounds
    return Grid.from_extent(bounds, max(east - west, north - south, 1e-300) / GIVEN_CELLS, crs)


def polygon_mask(spec: RasterSpec, grid: Grid, feedback: Feedback) -> PolygonMask | None:
    """Return the mask on this grid, if one was asked for."""
    if spec.mask is None:
        return None
    if spec.mask_crs and grid.crs is None:
        feedback.warn("The input has no CRS, so it is taken to be in MASK's. If it is not, set SOURCE_CRS.")
    return PolygonMask(spec.mask, parse_crs(spec.mask_crs), grid)


def _with_breaklines(data_extent: DataExtent, method: Method, crs: Crs | None) -> DataExtent:
    """Return the extent of the samples together with the method's breaklines, which are data too."""
    breaklines, _ = method.lines
    if breaklines is None:
        return data_extent
    x, y, _ = breaklines.in_crs(crs).reshape(-1, 3).T
    return data_extent._replace(x=np.append(data_extent.x, x), y=np.append(data_extent.y, y))


def _from_template(template: Grid, data_extent: DataExtent, data_crs: Crs | None, feedback: Feedback) -> Grid:
    """Return the template, in the data's CRS if it has none, once it is checked against the data."""
    if data_crs is None:
        feedback.warn("The input has no CRS; its coordinates are taken to be in the template's.")
        check_latitudes(data_extent.y, template.crs)
    grid = template if template.crs else replace(template, crs=data_crs)
    return Planner(data_extent, data_crs, grid.crs).checked(grid)


def _reprojected(extent: Bounds, source: Crs | None, target: Crs | None) -> Bounds:
    """Return the bounds of a rectangle in the target's CRS."""
    west, south, east, north = extent
    transform = Transform(source, target)
    if transform.is_identity:
        return west, south, east, north
    node_x, node_y = np.meshgrid(np.linspace(west, east, EXTENT_NODES), np.linspace(south, north, EXTENT_NODES))
    x, y = transform(node_x, node_y)
    in_target = np.isfinite(x)
    x, y = x[in_target], y[in_target]
    if not x.size:
        raise GridwrightError("EXTENT lies outside the area of the target CRS. Check the CRS of both.")
    return bounds_of(x, y, target)
