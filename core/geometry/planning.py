"""Chooses the output grid from what the user gave and what the data suggest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Mask, stratified_indices
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from .charts import Chart
from .crs import Crs, Transform, degrees_per_unit, is_geographic, unit_name
from .grid import Bounds, Grid, describe_bounds

MAX_CELLS = 2_000_000_000
# An extent is taken for a mistake if it has more cells than this, and is this many times as long as the data.
LARGE_GRID_CELLS = 100_000_000
DWARFING_RATIO = 100
# Both are multiples of a projection's least scale.
BLOWN_UP_SCALE = 12  # beyond this the default extent is cut back; Web Mercator's reaches 11.6
KEPT_SCALE = 2.06  # it is cut back to this, a polar grid's scale at the equator
SCALE_PROBES = 500  # positions at which the scale is looked at first
SCALE_STEP_DEGREES = 1e-4  # of latitude, over which the scale is measured
# Points are a survey, and get cells of a round size, if they are at most this many or span fewer spacings than this.
SURVEY_POINTS = 10_000
SURVEY_SPACINGS = 200
SURVEY_CELLS = 500  # at most, on a survey's longer side
CLOSE_SURVEY_CELLS = 1000  # likewise, if its points lie closer together than those cells
ROUND_SIZES = (1, 2, 2.5, 5, 10)  # times a power of ten
# A mask sets the extent unless it is this many times as long as the data.
MASK_RATIO = 3
SURVEY_MASK_RATIO = 10


class Probes(NamedTuple):
    """Positions from all over the data on one chart, from which the default cell size follows. All in chart units."""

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
    point_count: int = 0  # of the distinct positions, if the samples are scattered points

    def refined(self, factor: float) -> DataExtent:
        """Return the same extent as if the samples lay `factor` times as close."""
        probes = [own._replace(spacing=own.spacing / factor, share=own.share / factor) for own in self.probes]
        return self._replace(probes=probes)


def target_crs(source: Crs | None, wanted: Crs | None) -> Crs | None:
    """Return the CRS of the output: the one that is wanted, or else the source's."""
    if source is None and wanted is not None:
        raise GridwrightError("The input has no CRS, so it cannot be reprojected. Set SOURCE_CRS to the one it is in.")
    return source if wanted is None else wanted


def check_size(grid: Grid, suggestion: str = "") -> None:
    """Refuse a grid of more than `MAX_CELLS`. `suggestion` ends the message."""
    if grid.columns * grid.rows > MAX_CELLS:
        raise GridwrightError(
            f"The grid would have {grid.columns:,} x {grid.rows:,} cells, over the limit of {MAX_CELLS:,}. "
            f"Give a larger CELL_SIZE or a smaller EXTENT. {suggestion}"
        )


class Planner:
    """Measures the data in the target CRS, to plan a grid for them or to check one.

    `bounds` enclose the data, and `cell_size` suits their spacing. Both are in the target's unit.
    """

    def __init__(
        self, data_extent: DataExtent, source: Crs | None, target: Crs | None, needs_samples: bool = False
    ) -> None:
        """With `needs_samples`, the default cell holds about four samples."""
        self._crs = target
        self._transform = Transform(source, target)
        x, y = self._transform(data_extent.x, data_extent.y)
        kept = np.isfinite(x)
        are_points = data_extent.point_count > 0
        self._probed_sizes = np.concatenate(
            [
                self._cell_sizes(probes, _cell_lengths(probes, needs_samples, are_points))
                for probes in data_extent.probes
            ]
        )
        if not (kept.any() and self._probed_sizes.size):
            raise GridwrightError("The data lie outside the area of the target CRS. Check SOURCE_CRS and TARGET_CRS.")

        self.bounds = bounds_of(x[kept], y[kept], target)
        self._mappable_bounds = self.bounds
        if is_geographic(source) and not is_geographic(target):
            kept[kept] = _mappable(data_extent.x[kept], data_extent.y[kept], source, target, x[kept], y[kept])
            self._mappable_bounds = bounds_of(x[kept], y[kept], target)
        self._is_cut_back = self._mappable_bounds != self.bounds

        self._spacing = self._spacing_in(self._mappable_bounds)
        data_side = _longer_side(self._mappable_bounds)
        is_sparse = data_extent.point_count <= SURVEY_POINTS or data_side < SURVEY_SPACINGS * self._spacing
        self._is_survey = are_points and is_sparse and not needs_samples
        self.cell_size = self._default_cell_size(self._mappable_bounds)
        self._input_grid = None
        if data_extent.grid and self._transform.is_identity:
            self._input_grid = replace(data_extent.grid, crs=target)
            self.cell_size = min(data_extent.grid.cell_sides)

    def plan(
        self, cell_size: float | None, extent: Bounds | None, feedback: Feedback, mask: Bounds | None = None
    ) -> Grid:
        """Return the grid for a cell size and an extent in the target CRS.

        The data decide whichever is None, unless the bounds of a `mask` give the extent.
        """
        if cell_size is None and extent is None and self._input_grid and not self._input_grid.is_rotated:
            feedback.warn("No CELL_SIZE, EXTENT, TARGET_CRS or TEMPLATE asks for another grid, so the input's is kept.")
            return self._input_grid

        if mask and self._dwarfs_data(mask):
            feedback.info("MASK reaches far beyond the data, so it does not set the extent. Give an EXTENT for that.")
            mask = None
        wanted = extent or mask
        if cell_size is None:
            cell_size = self._default_cell_size(wanted) if wanted and not self._input_grid else self.cell_size
            basis = "for a smooth map of a survey" if self._is_survey else "from the sample spacing"
            feedback.info(f"Cell size, {basis}: {cell_size:g} ({unit_name(self._crs)}).")
        else:
            self._check_cell_size(cell_size, wanted or self.bounds)

        if extent:
            grid = self._grid_from_extent(extent, cell_size)
        elif mask:
            grid = Grid.around(mask, cell_size, self._crs)
            feedback.info(f"Extent, from MASK: {describe_bounds(grid.bounds)}.")
        else:
            grid = self._grid_around_data(cell_size, feedback)
        return self.checked(grid)

    def checked(self, grid: Grid) -> Grid:
        """Return the grid, but refuse one that is absurdly large or misses the data."""
        check_size(grid, self._suggestion())
        west, south, east, north = grid.bounds
        data_west, data_south, data_east, data_north = self.bounds
        # Longitudes may differ from the data's by up to two whole turns.
        shifts = np.arange(-2, 3) * 360 / degrees_per_unit(self._crs) if is_geographic(self._crs) else np.zeros(1)
        overlaps_in_x = ((west + shifts <= data_east) & (east + shifts >= data_west)).any()
        overlaps_in_y = south <= data_north and north >= data_south
        if not (overlaps_in_x and overlaps_in_y):
            raise GridwrightError(
                f"The extent ({describe_bounds(grid.bounds)}) misses the data ({describe_bounds(self.bounds)}). "
                "Check EXTENT, TEMPLATE or MASK, and the CRS of each."
            )
        return grid

    def _default_cell_size(self, bounds: Bounds) -> float:
        """Return the samples' spacing or, for a survey, a round size that puts hundreds of cells along `bounds`."""
        side = _longer_side(bounds)
        if not (self._is_survey and side > 0):
            return self._spacing_in(bounds)
        return _rounded_up(max(min(side / SURVEY_CELLS, self._spacing), side / CLOSE_SURVEY_CELLS))

    def _dwarfs_data(self, mask: Bounds) -> bool:
        """Tell whether a mask is meant only to cut cells away, as the land of a whole continent is."""
        ratio = SURVEY_MASK_RATIO if self._is_survey else MASK_RATIO
        data_side = _longer_side(self.bounds)
        return data_side > 0 and _longer_side(mask) > ratio * data_side

    def _check_cell_size(self, cell_size: float, extent: Bounds) -> None:
        """Refuse a cell size that is not positive, or that exceeds the data, the extent and the default alike."""
        if not (np.isfinite(cell_size) and cell_size > 0):
            raise GridwrightError(f"CELL_SIZE must be above zero, not {cell_size:g}. {self._suggestion()}")
        largest_size = max(_longer_side(self.bounds), _longer_side(extent), self.cell_size, self._spacing)
        if cell_size > largest_size and _longer_side(extent) > 0:
            raise GridwrightError(
                f"A cell size of {cell_size:g} gives a grid of 1 x 1 cells, larger than all the data "
                f"({describe_bounds(self.bounds)}). {self._suggestion()}"
            )

    def _grid_around_data(self, cell_size: float, feedback: Feedback) -> Grid:
        grid = Grid.around(self._mappable_bounds, cell_size, self._crs)
        if self._is_cut_back:
            feedback.warn(
                "The data reach to where the target CRS stretches without bound, so the grid ends where its scale "
                "has doubled, or with its area of use. Set EXTENT for more."
            )
        feedback.info(f"Extent, from the data: {describe_bounds(grid.bounds)}.")
        return grid

    def _grid_from_extent(self, extent: Bounds, cell_size: float) -> Grid:
        grid = Grid.from_extent(extent, cell_size, self._crs)
        data_side = _longer_side(self.bounds)
        dwarfs_data = data_side > 0 and _longer_side(extent) > DWARFING_RATIO * data_side
        if dwarfs_data and grid.rows * grid.columns > LARGE_GRID_CELLS:
            raise GridwrightError(
                f"EXTENT ({describe_bounds(extent)}) dwarfs the data ({describe_bounds(self.bounds)}) and gives "
                f"{grid.columns:,} x {grid.rows:,} cells. Its order is xmin,xmax,ymin,ymax. {self._suggestion()}"
            )
        return grid

    def _suggestion(self) -> str:
        return f"The target's unit is '{unit_name(self._crs)}'; a cell size of {self.cell_size:g} suits these samples."

    def _spacing_in(self, bounds: Bounds) -> float:
        """Return the probes' median cell size, to three digits. `bounds` matter only if the extent is cut back."""
        west, south, east, north = bounds
        x, y, sizes = self._probed_sizes.T
        within = (x >= west) & (y >= south) & (x <= east) & (y <= north)
        if self._is_cut_back and within.any():
            sizes = sizes[within]
        return float(f"{np.median(sizes):.3g}")

    def _to_target(self, chart: Chart, x: Floats, y: Floats) -> Floats:
        """Return positions on a chart as rows of x and y in the target CRS."""
        return np.column_stack(self._transform(*chart.to_source(x, y)))

    def _cell_sizes(self, probes: Probes, lengths: Floats) -> Floats:
        """Return rows of x, y and cell size in the target CRS, for the probes that have a place in it.

        Each of `lengths`, on the chart, is taken in the direction in which the target's unit is longest on the ground.
        """
        # Each probe itself, one step east of it, and one step north.
        steps = np.array([[0, 0], [1, 0], [0, 1]])[..., None] * lengths
        centres, east, north = (self._to_target(probes.chart, probes.x + dx, probes.y + dy) for dx, dy in steps)
        jacobians = np.stack([east - centres, north - centres], axis=1)
        has_place = np.isfinite(jacobians).all(axis=(1, 2))
        sizes = np.linalg.svd(jacobians[has_place], compute_uv=False)[:, 1]  # the smaller singular value
        return np.asarray(np.column_stack([centres[has_place], sizes])[sizes > 0])


def _cell_lengths(probes: Probes, needs_samples: bool, are_points: bool) -> Floats:
    """Return the side of a fitting cell at each probe. Scattered points get about one cell each."""
    if needs_samples:
        return 2 * probes.share
    return probes.share if are_points and np.median(probes.share) > np.median(probes.spacing) else probes.spacing


def _rounded_up(size: float) -> float:
    """Return the smallest round number that is at least `size`."""
    exponent = math.floor(math.log10(size))
    round_sizes = (float(f"{digits}e{exponent}") for digits in ROUND_SIZES)
    return next(round_size for round_size in round_sizes if round_size >= size * (1 - 1e-9))


def _mappable(longitude: Floats, latitude: Floats, source: Crs, target: Crs, x: Floats, y: Floats) -> Mask:
    """Flag the positions that the default extent is to cover. `x` and `y` are the same positions in the target.

    That is all of them, unless some lie where the projection blows up, as a polar one does at the other pole.
    """
    transform = Transform(source, target)
    units_per_degree = 1 / degrees_per_unit(source)

    def step_lengths(picks: Integers | slice) -> Floats:
        """Return how long a small step towards the equator is in the target, which measures its scale."""
        step = SCALE_STEP_DEGREES * units_per_degree
        stepped_x, stepped_y = transform(longitude[picks], latitude[picks] - np.copysign(step, latitude[picks]))
        return np.asarray(np.hypot(stepped_x - x[picks], stepped_y - y[picks]))

    outermost = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    probed_lengths = step_lengths(np.append(stratified_indices(x.size, SCALE_PROBES), outermost))
    ground_length = np.radians(SCALE_STEP_DEGREES) * source.GetSemiMajor() / target.GetLinearUnits()
    least_length = max(float(np.nan_to_num(probed_lengths, nan=np.inf).min()), ground_length)
    if not (probed_lengths > BLOWN_UP_SCALE * least_length).any():
        return np.ones(x.size, np.bool_)

    kept = step_lengths(np.s_[:]) <= KEPT_SCALE * least_length
    if area := target.GetAreaOfUse():
        area_width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
        kept |= (
            ((longitude / units_per_degree - area.west_lon_degree) % 360 <= area_width)
            & (latitude / units_per_degree >= area.south_lat_degree)
            & (latitude / units_per_degree <= area.north_lat_degree)
        )
    return np.asarray(kept)


def _longer_side(bounds: Bounds) -> float:
    west, south, east, north = bounds
    return max(east - west, north - south)


def bounds_of(x: Floats, y: Floats, crs: Crs | None) -> Bounds:
    """Return (west, south, east, north) around flat, finite positions.

    Longitudes leave out their widest empty range, so east exceeds 180 degrees across the antimeridian.
    They take the whole turn if the data reach a pole, or leave no gap of 45 degrees.
    """
    south, north = float(y.min()), float(y.max())
    if not is_geographic(crs):
        return float(x.min()), south, float(x.max()), north

    half_turn = 180 / degrees_per_unit(crs)
    turn = 2 * half_turn
    longitudes = np.sort(np.where(abs(x) > half_turn, (x + half_turn) % turn - half_turn, x))
    gaps = np.diff(longitudes, append=longitudes[0] + turn)
    widest = int(gaps.argmax())
    reaches_pole = max(north, -south) > half_turn / 2 * (1 - 1e-9)
    if reaches_pole or gaps[widest] < half_turn / 4:
        return -half_turn, south, half_turn, north
    if widest == len(longitudes) - 1:  # the gap that holds the antimeridian
        return float(longitudes[0]), south, float(longitudes[-1]), north
    return float(longitudes[widest + 1]), south, float(longitudes[widest] + turn), north
