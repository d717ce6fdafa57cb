"""Fills a grid from a regular raster, reading only the window that each tile needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from ...base.bands import Band, BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.run import Run
from ...geometry.crs import is_geographic
from ...geometry.grid import Tile
from ...gridding.encoding import Encoding
from ...gridding.tiles import Block, Extra, Layer, ThreadedTiles, TileSpec
from ...samples.image import ImageLayout
from .apply import AS_GIVEN, DERIVATIVE, NORMALISED, Axis, Cells, Filters, Places, filter_cells, filter_lattice
from .hypersurface import DERIVATIVES, on_the_ground, quadratic_filter
from .kernels import rounded_off
from .mapping import CellLocator
from .reconstruction import Reconstruction

WINDOW_VALUES = 1 << 21  # that are read at a time; a tile that needs more is taken in pieces


class _Piece(NamedTuple):
    """A rectangle of a tile's cells, and the window of the raster that serves them."""

    cells: tuple[slice, slice]  # its rows and columns in the tile
    places: Places  # in the whole raster
    inside: Mask  # the cells that lie on the raster and within the mask
    window: Tile  # may reach beyond the raster

    def places_in_window(self, chosen: Cells) -> Places:
        """Return the flat places of some cells, counted from the window's corner."""
        places = self.places.select(chosen)
        return places._replace(rows=places.rows - self.window.row, columns=places.columns - self.window.column)


class Resampler(ThreadedTiles):
    """Makes the tiles of `spec` by filtering an image. A cell gets a value if the sample that it lies in has one."""

    takes_large_tiles = True

    def __init__(self, layout: ImageLayout, reconstruction: Reconstruction, spec: TileSpec, run: Run) -> None:
        if spec.max_distance is not None:
            raise GridwrightError("Resampling fills only the cells that lie on the raster. Leave MAX_DISTANCE empty.")
        infos = [band.info for band in layout.bands]
        bands = layout.image.distinct_values() if reconstruction.is_nearest else layout.bands
        super().__init__(bands, infos, reconstruction.is_nearest, spec, run)
        self._image = layout.image
        self._reconstruction = reconstruction
        self._mapping = CellLocator(layout.image.grid, spec.grid, widens=not reconstruction.is_nearest)
        mode = NORMALISED if reconstruction.band_means is None else AS_GIVEN
        self._filters = Filters(reconstruction.filter, reconstruction.wide, mode)
        self._derivative_filters: list[Filters] = []

        scale = self._mapping.typical_scale()
        if scale > 1:
            run.feedback.info(f"Cells are up to {scale:.3g} samples wide, and the kernel is widened to match.")
        if spec.extra is None:
            return
        names = [info.name or f"Band {number}" for number, info in enumerate(infos, 1)]
        if spec.extra == Extra.DERIVATIVES:
            for across, down in DERIVATIVES.values():
                derivative = quadratic_filter(reconstruction.window, across, down)
                self._derivative_filters.append(Filters(derivative, rounded_off(derivative), DERIVATIVE))
            extra_infos = [BandInfo(f"{name} {label}") for name in names for label in DERIVATIVES]
        else:
            extra_infos = [BandInfo(f"{name} {spec.extra.value}") for name in names]
            if scale > 1:
                run.feedback.warn("The error variance is that of estimating a point, not the mean of a larger cell.")
        extra_nodata = spec.float_nodata[1]
        self.layers.append(Layer(Encoding(np.dtype(np.float32), extra_nodata), extra_infos))

    def _prepare(self, feedback: Feedback) -> None:
        pass

    def _block(self, tile: Tile) -> Block:
        rasters = [encoding.blank((len(bands), tile.rows, tile.columns)) for encoding, bands in self.layers]
        filled = np.zeros((tile.rows, tile.columns), np.bool_)
        places, inside = self._mapping(tile)
        if self._spec.mask:
            inside = inside & self._spec.mask.inside(tile)

        fill = self._copy if self._reconstruction.is_nearest else self._filter
        band_count = len(self._image.bands)
        for piece in self._pieces(np.s_[0 : tile.rows, 0 : tile.columns], places, inside):
            values_per_band = max(piece.window.rows * piece.window.columns, piece.inside.size)
            bands_at_once = max(WINDOW_VALUES // values_per_band, 1)
            for first in range(0, band_count, bands_at_once):
                band_numbers = range(first, min(first + bands_at_once, band_count))
                filled[piece.cells] |= fill(piece, band_numbers, rasters)
        return Block(tile, rasters, filled)

    def _pieces(self, cells: tuple[slice, slice], tile_places: Places, tile_inside: Mask) -> Iterator[_Piece]:
        """Halve a rectangle of the tile's cells until each piece's window is small enough to read."""
        inside = tile_inside[cells]
        if not inside.any():
            return
        places = tile_places.select(cells)
        top, rows = self._window_range(places.rows, places.row_scales, inside)
        left, columns = self._window_range(places.columns, places.column_scales, inside)
        # No window is smaller than the kernel, so halving one of about that size gains nothing.
        scale = max(float(places.row_scales.flat[0]), float(places.column_scales.flat[0]))
        kernel_side = 2 * self._filters.reach(scale)
        if rows * columns <= max(WINDOW_VALUES, 4 * kernel_side**2) or inside.size == 1:
            yield _Piece(cells, places, inside, window=Tile(top, left, rows, columns))
            return
        for half in _halves(cells):
            yield from self._pieces(half, tile_places, tile_inside)

    def _window_range(self, positions: Floats, scales: Floats, inside: Mask) -> tuple[int, int]:
        """Return the first sample that the cells' taps can reach along one axis, and the number of samples."""
        low, high, widest = self._mapping.span(positions, scales, inside)
        reach = self._filters.reach(widest)
        first = math.floor(low) - reach
        last = math.ceil(high) + reach
        return first, last + 1 - first

    def _read(self, window: Tile, band_numbers: range) -> tuple[Tile, list[Band]]:
        """Return the part of a window that is on the raster, and its values."""
        grid = self._image.grid
        top = max(window.row, 0)
        left = max(window.column, 0)
        bottom = min(window.row + window.rows, grid.rows)
        right = min(window.column + window.columns, grid.columns)
        clipped = Tile(row=top, column=left, rows=bottom - top, columns=right - left)
        return clipped, self._image.window(clipped, band_numbers)

    def _planes(self, window: Tile, band_numbers: range) -> tuple[Floats, bool]:
        """Return a window's physical values as (bands, rows, columns), and whether it is sure to have no gap.

        What is missing or beyond the raster is NaN. A raster that circles the globe wraps round.
        """
        grid = self._image.grid
        planes = np.full((len(band_numbers), window.rows, window.columns), np.nan)
        valid_count = 0
        shifts = (0, -grid.columns, grid.columns) if grid.circles_globe else (0,)
        for shift in shifts:
            left = window.column + shift
            if left < grid.columns and left + window.columns > 0:
                clipped, bands = self._read(window._replace(column=left), band_numbers)
                in_window = clipped._replace(row=clipped.row - window.row, column=clipped.column - left)
                for plane, band in zip(planes, bands):
                    plane[in_window.window] = band.unpack().reshape(clipped.rows, clipped.columns)
                    if band.missing is None:
                        valid_count += band.values.size
        return planes, valid_count == planes.size

    def _homes(self, piece: _Piece, chosen: Cells, window: Tile) -> Integers:
        """Return the flat index, in a window, of the sample that each chosen cell lies in."""
        grid = self._image.grid
        rows = _nearest_sample(piece.places.rows[chosen], grid.rows)
        columns = _nearest_sample(piece.places.columns[chosen], grid.columns)
        return np.asarray((rows - window.row) * window.columns + columns - window.column)

    def _copy(self, piece: _Piece, band_numbers: range, rasters: list[Array]) -> Mask:
        """Copy into each cell the sample that it lies in. Return the cells that got a value."""
        encoding = self.layers[0].encoding
        clipped, bands = self._read(piece.window, band_numbers)
        homes = self._homes(piece, piece.inside, clipped)
        filled = np.zeros(piece.inside.shape, np.bool_)
        for number, band in zip(band_numbers, bands):
            valid = piece.inside.copy()
            if band.missing is not None:
                valid[piece.inside] = ~band.missing.take(homes)
            samples = homes[valid[piece.inside]]
            values = band.values.take(samples) if encoding.verbatim else encoding.encode(band.unpack(samples))
            rasters[0][number][piece.cells][valid] = values
            filled |= valid
        return filled

    def _filter(self, piece: _Piece, band_numbers: range, rasters: list[Array]) -> Mask:
        """Write the filtered values, and the extra raster if there is one. Return the cells that got a value."""
        planes, is_complete = self._planes(piece.window, band_numbers)
        band_means = self._reconstruction.band_means
        if band_means is not None:
            planes -= band_means[band_numbers, None, None]

        if self._mapping.is_aligned:
            values = self._on_lattice(piece, planes)
            if not piece.inside.all():
                values[:, ~piece.inside] = np.nan
            if not is_complete:
                near_gaps = piece.inside & np.isnan(values).any(axis=0)
                self._cell_by_cell(piece, planes, near_gaps, values)
        else:
            values = np.full((len(planes), *piece.inside.shape), np.nan)
            self._cell_by_cell(piece, planes, piece.inside, values)

        for number, plane in zip(band_numbers, values):
            if band_means is not None:
                plane = plane + band_means[number]
            self.layers[0].encoding.encode_into(rasters[0][number][piece.cells], plane)
        if len(rasters) > 1:
            self._write_extras(piece, band_numbers, planes, rasters[1])
        return piece.inside if is_complete else np.asarray(~np.isnan(values).all(axis=0))

    def _on_lattice(self, piece: _Piece, planes: Floats) -> Floats:
        """Filter an aligned piece one axis at a time. Cells that draw on a gap get NaN."""
        plain, wide, mode = self._filters
        places = piece.places
        row_positions = _kept_on_raster(places.rows[:, 0], np.asarray(piece.inside.any(axis=1)))
        column_positions = _kept_on_raster(places.columns[0], np.asarray(piece.inside.any(axis=0)))
        rows = Axis.of(plain.down, wide.down, row_positions, places.row_scales.item(0), piece.window.row)
        columns = Axis.of(
            plain.across, wide.across, column_positions, places.column_scales.item(0), piece.window.column
        )
        return filter_lattice(planes, rows, columns, normalise=mode == NORMALISED)

    def _cell_by_cell(self, piece: _Piece, planes: Floats, chosen: Mask, values: Floats) -> None:
        """Replace the NaN of the chosen cells in `values`, in each band whose sample under the cell has a value."""
        rows, columns = np.divmod(np.flatnonzero(chosen), chosen.shape[1])  # along a border, they are few
        if not rows.size:
            return
        homes = self._homes(piece, (rows, columns), piece.window)
        home_is_valid = np.isfinite(planes.reshape(len(planes), -1)[:, homes])
        pending = home_is_valid.any(axis=0)
        rows, columns, home_is_valid = rows[pending], columns[pending], home_is_valid[:, pending]
        estimates = filter_cells(self._filters, planes, piece.places_in_window((rows, columns)))
        present = values[:, rows, columns]
        values[:, rows, columns] = np.where(home_is_valid & np.isnan(present), estimates, present)

    def _write_extras(self, piece: _Piece, band_numbers: range, planes: Floats, raster: Array) -> None:
        """Write derivatives or errors, with nodata where the filter would draw on a gap."""
        places = piece.places_in_window(piece.inside)
        if self._derivative_filters:
            extras = self._derivatives(piece, planes, places)
        else:
            extras = self._errors(band_numbers, planes, places)
        extras_per_band = len(extras) // len(band_numbers)
        for number, extra in enumerate(extras, band_numbers[0] * extras_per_band):
            raster[number][piece.cells][piece.inside] = self.layers[1].encoding.encode(extra)

    def _derivatives(self, piece: _Piece, planes: Floats, places: Places) -> Floats:
        """Return (bands * 5, targets): all of `DERIVATIVES` for one band after another."""
        grid = self._image.grid
        derivatives = np.array(
            [filter_cells(filters, planes, places, fill_gaps=False) for filters in self._derivative_filters]
        )
        # A widened filter differentiates per cell, not per sample.
        for derivative, (across, down) in zip(derivatives, DERIVATIVES.values()):
            derivative /= places.column_scales**across * places.row_scales**down
        latitudes = None
        if is_geographic(grid.crs):
            rows, columns = piece.places.rows, piece.places.columns
            latitudes = grid.position(rows[piece.inside] + 0.5, columns[piece.inside] + 0.5)[1]
        derivatives = on_the_ground(derivatives, grid, latitudes)
        return derivatives.swapaxes(0, 1).reshape(-1, derivatives.shape[2])

    def _errors(self, band_numbers: range, planes: Floats, places: Places) -> Floats:
        """Return (bands, targets): the error variances or the standard errors, whichever are wanted."""
        by_phase = self._reconstruction.variances
        band_scales = self._reconstruction.variance_scales
        assert by_phase is not None  # nosec B101 # only the optimal estimator gets here
        assert band_scales is not None  # nosec B101 # it sets both together
        taps = self._reconstruction.filter.taps
        phases = len(by_phase) - 1

        def nearest_phase(positions: Floats) -> Integers:
            return ((positions - taps / 2) % 1 * phases).round().astype(np.intp)

        down, across = nearest_phase(places.rows), nearest_phase(places.columns)
        variances = band_scales[band_numbers, None] * by_phase[down, across]
        errors = np.sqrt(variances) if self._spec.extra == Extra.STANDARD_ERROR else variances
        # Zero times an estimate is NaN where that draws on a gap, and otherwise adds nothing.
        return np.asarray(errors + 0 * filter_cells(self._filters, planes, places, fill_gaps=False))


def _halves(cells: tuple[slice, slice]) -> list[tuple[slice, slice]]:
    """Cut a rectangle of cells in two, across its longer side."""
    rows, columns = cells
    if columns.stop - columns.start > rows.stop - rows.start:
        middle = (columns.start + columns.stop) // 2
        return [(rows, slice(columns.start, middle)), (rows, slice(middle, columns.stop))]
    middle = (rows.start + rows.stop) // 2
    return [(slice(rows.start, middle), columns), (slice(middle, rows.stop), columns)]


def _nearest_sample(positions: Floats, sample_count: int) -> Integers:
    """Return the index of the sample that each position lies in, along one axis."""
    return np.floor(positions + 0.5).clip(0, sample_count - 1).astype(np.intp)


def _kept_on_raster(positions: Floats, inside: Mask) -> Floats:
    """Lend the cells off the raster a position on it. Their values are blanked afterwards."""
    return np.where(inside, positions, positions[inside][0])
