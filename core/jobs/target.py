"""Turns a job's grid parameters into a grid."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.crs import Crs, Transform, check_latitudes, parse_crs
from ..geometry.grid import Bounds, Grid
from ..geometry.mask import PolygonMask
from ..geometry.planning import Planner, Survey, bounds_of, target_crs
from ..readers.raster import grid_of, open_raster
from .job import GridRequest


class Template(NamedTuple):
    grid: Grid
    paths: list[str]


def read_template(request: GridRequest) -> Template | None:
    if not request.template:
        return None
    dataset = open_raster(request.template, "TEMPLATE")
    return Template(grid_of(dataset, request.template_crs, "TEMPLATE"), dataset.GetFileList() or [])


def plan_grid(
    request: GridRequest,
    template: Template | None,
    survey: Survey,
    source: Crs | None,
    needs_samples: bool,
    feedback: Feedback,
) -> Grid:
    if template:
        if request.cell_size is not None or request.extent or request.crs:
            feedback.warn("TEMPLATE sets the grid, so CELL_SIZE, EXTENT and TARGET_CRS are not used.")
        if source is None:
            feedback.warn("The input has no CRS; its coordinates are taken to be in the template's.")
            check_latitudes(survey.y, template.grid.crs)
        grid = template.grid if template.grid.crs else replace(template.grid, crs=source)
        return Planner(survey, source, grid.crs).checked(grid)
    crs = target_crs(source, parse_crs(request.crs))
    if crs is None:
        feedback.warn("The input has no CRS, so it is gridded as a plane. Set SOURCE_CRS (EPSG:4326 for degrees).")
    extent = _carried(request.extent, parse_crs(request.extent_crs), crs) if request.extent else None
    return Planner(survey, source, crs, needs_samples).plan(request.cell_size, extent, feedback)


def polygon_mask(request: GridRequest, grid: Grid, feedback: Feedback) -> PolygonMask | None:
    if request.mask is None:
        return None
    if request.mask_crs and grid.crs is None:
        feedback.warn("The input has no CRS, so it is taken to be in MASK's. If it is not, set SOURCE_CRS.")
    return PolygonMask([bytes.fromhex(wkb) for wkb in request.mask], parse_crs(request.mask_crs), grid)


def _carried(extent: list[float], source: Crs | None, target: Crs | None) -> Bounds:
    """Return the bounds of a rectangle in the target's CRS."""
    west, south, east, north = extent
    transform = Transform(source, target)
    if transform.is_identity:
        return west, south, east, north
    x, y = transform(*np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65)))
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    if not x.size:
        raise GridwrightError("EXTENT lies outside the area of the target CRS. Check the CRS of both.")
    return bounds_of(x, y, target)
