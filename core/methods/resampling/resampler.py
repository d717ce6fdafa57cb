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
from ...gridding.tiles import Block, Extra, Layer, TileSource, TileSpec
from ...samples.image import ImageLayout
from .apply import AS_GIVEN, DERIVATIVE, NORMALISED, Axis, Filters, Places, filter_cells, filter_lattice
from .hypersurface import DERIVATIVES, on_the_ground, quadratic_filter
from .kernels import rounded_off
from .mapping import Mapping
from .reconstruction import Reconstruction

WINDOW_VALUES = 1 << 21  # that are read at a time; a tile that needs more is taken in parts


class _Part(NamedTuple):
    """Some of a tile's cells, as (rows, columns), and the window of the raster that serves them."""

    cells: tuple[slice, slice]
    places: Places  # in the whole raster
    inside: Mask
    window: Tile  # may reach beyond the raster


class Resampler(TileSource):
    """A cell gets a value if the sample that it lies in has one."""

    def __init__(self, layout: ImageLayout, method: Reconstruction, order: TileSpec, run: Run) -> None:
        if order.max_distance is not None:
            raise GridwrightError("Resampling fills only the cells that lie on the raster. Leave MAX_DISTANCE empty.")
        self._image, self._method, infos = layout.image, method, [band.info for band in layout.bands]
        bands = layout.image.every_value() if method.is_nearest else layout.bands
        super().__init__(bands, infos, method.is_nearest, order, run)
        self._mapping = Mapping(layout.image.grid, order.grid, widens=not method.is_nearest)
        self._filters = Filters(method.filter, method.wide, NORMALISED if method.means is None else AS_GIVEN)
        self._derivatives: list[Filters] = []
        if (scale := self._mapping.typical_scale()) > 1:
            run.feedback.info(f"Cells are up to {scale:.3g} samples wide, and the kernel is widened to match.")
        if order.extra is None:
            return
        names = [info.name or f"Band {number}" for number, info in enumerate(infos, 1)]
        if order.extra == Extra.DERIVATIVES:
            filters = (quadratic_filter(method.window, *orders) for orders in DERIVATIVES.values())
            self._derivatives = [Filters(own, rounded_off(own), DERIVATIVE) for own in filters]
            extras = [BandInfo(f"{name} {label}") for name in names for label in DERIVATIVES]
        else:
            extras = [BandInfo(f"{name} {order.extra.value}") for name in names]
            if scale > 1:
                run.feedback.warn("The error variance is that of estimating a point, not the mean of a larger cell.")
        self.layers.append(Layer(Encoding(np.dtype(np.float32), order.float_nodata[1]), extras))

    def _prepare(self, feedback: Feedback) -> None:
        pass

    def _block(self, tile: Tile) -> Block:
        rasters = [encoding.blank((len(bands), tile.rows, tile.columns)) for encoding, bands in self.layers]
        filled, count = np.zeros((tile.rows, tile.columns), np.bool_), len(self._image.bands)
        places, inside = self._mapping(tile)
        if self._order.mask:
            inside = inside & self._order.mask.inside(tile)
        for part in self._parts(np.s_[0 : tile.rows, 0 : tile.columns], places, inside):
            step = max(WINDOW_VALUES // max(part.window.rows * part.window.columns, part.inside.size), 1)
            for first in range(0, count, step):
                fill = self._copy if self._method.is_nearest else self._filter
                filled[part.cells] |= fill(part, range(first, min(first + step, count)), rasters)
        return Block(tile, rasters, filled)

    def _parts(self, cells: tuple[slice, slice], places: Places, inside: Mask) -> Iterator[_Part]:
        if not inside[cells].any():
            return
        own, starts, sizes = Places(*(axis[cells] for axis in places)), [], []
        for positions, scales in ((own.rows, own.row_scales), (own.columns, own.column_scales)):
            low, high, widest = self._mapping.span(positions, scales, inside[cells])
            starts.append(math.floor(low) - self._filters.reach(widest))
            sizes.append(math.ceil(high) + self._filters.reach(widest) + 1 - starts[-1])
        kernel = 2 * self._filters.reach(max(float(own.row_scales.flat[0]), float(own.column_scales.flat[0])))
        if sizes[0] * sizes[1] <= max(WINDOW_VALUES, 4 * kernel**2) or own.rows.size == 1:
            yield _Part(cells, own, inside[cells], Tile(*starts, *sizes))
            return
        axis = int(own.rows.shape[1] > own.rows.shape[0])
        middle = (cells[axis].start + cells[axis].stop) // 2
        for half in (slice(cells[axis].start, middle), slice(middle, cells[axis].stop)):
            yield from self._parts((cells[0], half) if axis else (half, cells[1]), places, inside)

    def _read(self, window: Tile, numbers: range) -> tuple[Tile, list[Band]]:
        """Return the part of a window that is on the raster, and its values."""
        top, left, grid = max(window.row, 0), max(window.column, 0), self._image.grid
        bottom, right = min(window.row + window.rows, grid.rows), min(window.column + window.columns, grid.columns)
        there = Tile(top, left, bottom - top, right - left)
        return there, self._image.window(there, numbers)

    def _planes(self, window: Tile, numbers: range) -> tuple[Floats, bool]:
        """Return a window's physical values with NaN for the missing, and whether there are none such."""
        planes, grid, found = np.full((len(numbers), *window[2:]), np.nan), self._image.grid, 0
        for turn in (0, -grid.columns, grid.columns) if grid.circles_globe else (0,):
            left = window.column + turn
            if left < grid.columns and left + window.columns > 0:
                there, bands = self._read(window._replace(column=left), numbers)
                within = there._replace(row=there.row - window.row, column=there.column - left).window
                for plane, band in zip(planes, bands):
                    plane[within] = band.unpack().reshape(there[2:])
                    found += band.values.size * (band.missing is None)
        return planes, found == planes.size

    def _homes(self, part: _Part, chosen: Mask, window: Tile) -> Integers:
        """Return the flat index, in a window, of the sample that each chosen cell lies in."""
        grid = self._image.grid
        row, column = (
            np.floor(axis[chosen] + 0.5).clip(0, size - 1).astype(np.intp)
            for axis, size in zip(part.places, (grid.rows, grid.columns))
        )
        return np.asarray((row - window.row) * window.columns + column - window.column)

    def _copy(self, part: _Part, numbers: range, rasters: list[Array]) -> Mask:
        (there, bands), encoding = self._read(part.window, numbers), self.layers[0].encoding
        homes, filled = self._homes(part, part.inside, there), np.zeros(part.inside.shape, np.bool_)
        for number, band in zip(numbers, bands):
            valid = part.inside.copy()
            valid[part.inside] = True if band.missing is None else ~band.missing.take(homes)
            own = homes[valid[part.inside]]
            values = band.values.take(own) if encoding.verbatim else encoding.encode(band.unpack(own))
            rasters[0][number][part.cells][valid] = values
            filled |= valid
        return filled

    def _filter(self, part: _Part, numbers: range, rasters: list[Array]) -> Mask:
        window, means = part.window, self._method.means
        planes, is_whole = self._planes(window, numbers)
        if means is not None:
            planes -= means[numbers, None, None]

        def local(chosen: Mask) -> Places:
            rows, columns, *scales = (axis[chosen] for axis in part.places)
            return Places(rows - window.row, columns - window.column, *scales)

        if self._mapping.is_aligned:
            values = self._on_lattice(part, planes)
            if not (is_whole and part.inside.all()):
                values[:, ~part.inside] = np.nan
            pending = None if is_whole else part.inside & np.isnan(values).any(axis=0)
        else:
            values, pending = np.full((len(planes), *part.inside.shape), np.nan), part.inside
        if pending is not None and pending.any():
            at_home = np.isfinite(planes.reshape(len(planes), -1)[:, self._homes(part, pending, window)])
            pending = pending.copy()
            pending[pending], at_home = at_home.any(axis=0), at_home[:, at_home.any(axis=0)]
            found, held = filter_cells(self._filters, planes, local(pending)), values[:, pending]
            values[:, pending] = np.where(at_home & np.isnan(held), found, held)

        for row, number in enumerate(numbers):
            plane = values[row] if means is None else values[row] + means[number]
            rasters[0][number][part.cells] = self.layers[0].encoding.encode(plane)
        if len(rasters) > 1:
            extras = self._extras(part, numbers, planes, local(part.inside))
            first = numbers[0] * (len(extras) // len(numbers))
            for row in range(len(extras)):
                rasters[1][first + row][part.cells][part.inside] = self.layers[1].encoding.encode(extras[row])
        return part.inside if is_whole else np.asarray(~np.isnan(values).all(axis=0))

    def _on_lattice(self, part: _Part, planes: Floats) -> Floats:
        (plain, wide, mode), places, window = self._filters, part.places, part.window
        axes = []
        for table, positions, scales, inside, start in (
            (1, places.rows[:, 0], places.row_scales, part.inside.any(axis=1), window.row),
            (0, places.columns[0], places.column_scales, part.inside.any(axis=0), window.column),
        ):
            # Cells off the raster borrow a place on it, and are blanked afterwards.
            axis = Axis.of(plain[table], wide[table], np.where(inside, positions, positions[inside][0]), scales.item(0))
            axes.append(axis._replace(firsts=axis.firsts - np.int32(start)))
        return filter_lattice(planes, axes[0], axes[1], mode == NORMALISED)

    def _extras(self, part: _Part, numbers: range, planes: Floats, places: Places) -> Floats:
        """Return derivatives or error variances, with NaN where the filter would draw on a gap."""
        method, grid = self._method, self._image.grid
        if self._derivatives:
            found = np.array([filter_cells(own, planes, places, patch=False) for own in self._derivatives])
            for values, (by_column, by_row) in zip(found, DERIVATIVES.values()):
                values /= places.column_scales**by_column * places.row_scales**by_row
            latitudes = grid.position(*(axis[part.inside] + 0.5 for axis in part.places[:2]))[1]
            found = on_the_ground(found, grid, latitudes if is_geographic(grid.crs) else None)
            return found.swapaxes(0, 1).reshape(-1, found.shape[2])
        assert method.variances is not None  # nosec B101 # only the optimal estimator gets here
        assert method.scales is not None  # nosec B101 # it sets both together
        down, across = (
            ((axis - method.filter.taps / 2) % 1 * (len(method.variances) - 1)).round() for axis in places[:2]
        )
        variances = method.scales[numbers, None] * method.variances[down.astype(np.intp), across.astype(np.intp)]
        errors = np.sqrt(variances) if self._order.extra == Extra.STANDARD_ERROR else variances
        return np.asarray(errors + 0 * filter_cells(self._filters, planes, places, patch=False))
