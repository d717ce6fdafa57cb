"""Chooses the output grid from what the user gave and what the data suggest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Mask, spread_picks
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from .charts import Chart
from .crs import Crs, Transform, degrees_per_unit, is_geographic, unit_name
from .grid import Bounds, Grid, describe_bounds

MAX_CELLS = 2_000_000_000
LARGE_GRID, DWARFING = 100_000_000, 100
BLOWN_UP = 12  # times a projection's least scale; Web Mercator's reaches 11.6


class Probes(NamedTuple):
    """Positions from all over the data on one chart."""

    chart: Chart
    x: Floats
    y: Floats
    spacing: Floats  # the cell size that keeps the detail there
    share: Floats  # the side of a square as large as one sample's share of the ground


class DataExtent(NamedTuple):
    """What planning needs to know of the samples."""

    x: Floats  # positions that the grid must cover, in the source's CRS
    y: Floats
    probes: Sequence[Probes]
    grid: Grid | None = None  # a regular raster's own


def target_crs(source: Crs | None, wanted: Crs | None) -> Crs | None:
    if source is None and wanted is not None:
        raise GridwrightError("The input has no CRS, so it cannot be reprojected. Set SOURCE_CRS to the one it is in.")
    return source if wanted is None else wanted


def check_size(grid: Grid, suggestion: str = "") -> None:
    if grid.columns * grid.rows > MAX_CELLS:
        raise GridwrightError(
            f"The grid would have {grid.columns:,} x {grid.rows:,} cells, over the limit of {MAX_CELLS:,}. "
            f"Give a larger CELL_SIZE or a smaller EXTENT. {suggestion}"
        )


class Planner:
    """Sees the data in the target's CRS."""

    def __init__(self, survey: DataExtent, source: Crs | None, target: Crs | None, needs_samples: bool = False) -> None:
        """With `needs_samples`, the default cell holds about four."""
        self._crs, self._transform = target, Transform(source, target)
        x, y = self._transform(survey.x, survey.y)
        known = np.isfinite(x)
        sizes = [self._cell_sizes(own, 2 * own.share if needs_samples else own.spacing) for own in survey.probes]
        self._sizes = np.concatenate(sizes)
        if not (known.any() and self._sizes.size):
            raise GridwrightError("The data lie outside the area of the target CRS. Check SOURCE_CRS and TARGET_CRS.")
        self.bounds = self._usable = bounds_of(x[known], y[known], target)
        if is_geographic(source) and not is_geographic(target):
            known[known] = _mappable(survey.x[known], survey.y[known], source, target, x[known], y[known])
            self._usable = bounds_of(x[known], y[known], target)
        self.cell_size, self._native = self._spacing_in(self._usable), None
        if survey.grid and self._transform.is_identity:
            self._native, self.cell_size = replace(survey.grid, crs=target), min(survey.grid.cell_sides)

    def plan(self, cell_size: float | None, extent: Bounds | None, feedback: Feedback) -> Grid:
        if cell_size is None and extent is None and self._native and not self._native.is_rotated:
            feedback.warn("No CELL_SIZE, EXTENT, TARGET_CRS or TEMPLATE asks for another grid, so the input's is kept.")
            return self._native
        if cell_size is None:
            cell_size = self._spacing_in(extent) if extent and self._usable != self.bounds else self.cell_size
            feedback.info(f"Cell size, from the sample spacing: {cell_size:g} ({unit_name(self._crs)}).")
        elif not (np.isfinite(cell_size) and cell_size > 0):
            raise GridwrightError(f"CELL_SIZE must be above zero, not {cell_size:g}. {self._suggestion()}")
        elif cell_size > max(_longer_side(self.bounds), _longer_side(extent or self.bounds), self.cell_size) and (
            _longer_side(extent or self.bounds) > 0
        ):
            raise GridwrightError(
                f"A cell size of {cell_size:g} gives a grid of 1 x 1 cells, larger than all the data "
                f"({describe_bounds(self.bounds)}). {self._suggestion()}"
            )
        if extent is None:
            grid = Grid.around(self._usable, cell_size, self._crs)
            if self._usable != self.bounds:
                feedback.warn(
                    "The data reach to where the target CRS stretches without bound, so the grid ends where its scale "
                    "has doubled, or with its area of use. Set EXTENT for more."
                )
            feedback.info(f"Extent, from the data: {describe_bounds(grid.bounds)}.")
        else:
            grid = Grid.from_extent(extent, cell_size, self._crs)
            if (
                grid.rows * grid.columns > LARGE_GRID
                and _longer_side(extent) > DWARFING * _longer_side(self.bounds) > 0
            ):
                raise GridwrightError(
                    f"EXTENT ({describe_bounds(extent)}) dwarfs the data ({describe_bounds(self.bounds)}) and gives "
                    f"{grid.columns:,} x {grid.rows:,} cells. Its order is xmin,xmax,ymin,ymax. {self._suggestion()}"
                )
        return self.checked(grid)

    def checked(self, grid: Grid) -> Grid:
        """Refuse a grid that is absurdly large or misses the data."""
        check_size(grid, self._suggestion())
        west, south, east, north = grid.bounds
        turns = np.arange(-2, 3) * 360 / degrees_per_unit(self._crs) if is_geographic(self._crs) else np.zeros(1)
        meets = ((west + turns <= self.bounds[2]) & (east + turns >= self.bounds[0])).any()
        if not (meets and south <= self.bounds[3] and north >= self.bounds[1]):
            raise GridwrightError(
                f"The extent ({describe_bounds(grid.bounds)}) misses the data ({describe_bounds(self.bounds)}). "
                "Check EXTENT or TEMPLATE, and the CRS of each."
            )
        return grid

    def _suggestion(self) -> str:
        return f"The target's unit is '{unit_name(self._crs)}'; a cell size of {self.cell_size:g} suits these samples."

    def _spacing_in(self, bounds: Bounds) -> float:
        x, y, sizes = self._sizes.T
        within = (x >= bounds[0]) & (y >= bounds[1]) & (x <= bounds[2]) & (y <= bounds[3])
        return float(f"{np.median(sizes[within] if within.any() and self._usable != self.bounds else sizes):.3g}")

    def _to_target(self, chart: Chart, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._transform(*chart.to_source(x, y))

    def _cell_sizes(self, probes: Probes, spacing: Floats) -> Floats:
        """Return rows of x, y and spacing in target units, taken the way that those are longest on the ground."""
        centre, east, north = (
            np.column_stack(self._to_target(probes.chart, probes.x + dx, probes.y + dy))
            for dx, dy in np.array([[0, 0], [1, 0], [0, 1]])[..., None] * spacing
        )
        jacobians = np.stack([east - centre, north - centre], axis=1)
        known = np.isfinite(jacobians).all(axis=(1, 2))
        rows = np.column_stack([centre[known], np.linalg.svd(jacobians[known], compute_uv=False)[:, 1]])
        return np.asarray(rows[rows[:, 2] > 0])


def _mappable(longitude: Floats, latitude: Floats, source: Crs, target: Crs, x: Floats, y: Floats) -> Mask:
    """Flag all positions, unless some lie where the projection blows up, as a polar one does at the other pole."""
    transform, degree = Transform(source, target), 1 / degrees_per_unit(source)

    def scales(picks: Integers | slice) -> Floats:
        moved = transform(longitude[picks], latitude[picks] - np.copysign(1e-4 * degree, latitude[picks]))
        return np.asarray(np.hypot(moved[0] - x[picks], moved[1] - y[picks]))

    some = scales(np.append(spread_picks(x.size, 500), [x.argmin(), x.argmax(), y.argmin(), y.argmax()]))
    usual = np.radians(1e-4) * source.GetSemiMajor() / target.GetLinearUnits()
    least = max(float(np.nan_to_num(some, nan=np.inf).min()), usual)
    if not (some > BLOWN_UP * least).any():
        return np.ones(x.size, np.bool_)
    kept = scales(np.s_[:]) <= 2.06 * least  # a polar grid's scale at the equator
    if area := target.GetAreaOfUse():
        span, east = (
            (area.east_lon_degree - area.west_lon_degree) % 360 or 360,
            longitude / degree - area.west_lon_degree,
        )
        between = (latitude / degree >= area.south_lat_degree) & (latitude / degree <= area.north_lat_degree)
        kept |= between & (east % 360 <= span)
    return np.asarray(kept)


def _longer_side(bounds: Bounds) -> float:
    return max(bounds[2] - bounds[0], bounds[3] - bounds[1])


def bounds_of(x: Floats, y: Floats, crs: Crs | None) -> Bounds:
    """Bound positions. Longitudes leave out their widest empty range, to stay compact across the antimeridian."""
    south, north = float(y.min()), float(y.max())
    if not is_geographic(crs):
        return float(x.min()), south, float(x.max()), north
    half_turn = 180 / degrees_per_unit(crs)
    east = np.sort(np.where(abs(x) > half_turn, (x + half_turn) % (2 * half_turn) - half_turn, x))
    gaps = np.diff(east, append=east[0] + 2 * half_turn)
    widest = int(gaps.argmax())
    at_pole = max(north, -south) > half_turn / 2 * (1 - 1e-9)
    if at_pole or gaps[widest] < half_turn / 4:
        return -half_turn, south, half_turn, north
    if widest == len(east) - 1:
        return float(east[0]), south, float(east[-1]), north
    return float(east[widest + 1]), south, float(east[widest] + 2 * half_turn), north
