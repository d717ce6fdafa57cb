"""Evaluates any method on a grid, tile by tile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Integers, Mask
from .bands import Band
from .compiled.lanes import packets
from .errors import GridwrightError, check_range
from .feedback import Feedback
from .geometry.cells import CellCentres, packet_order
from .geometry.grid import Grid, Tile
from .geometry.mask import PolygonMask
from .geometry.search import EVERY_SAMPLE
from .methods.base import Method, Targets, Weigher
from .methods.stencil import Stencil
from .output.encoding import Encoding
from .swath.sheet import Sheet, SwathLayout
from .threads import Pool

# Targets weighed in one go. Their stencil is read again for every band, so it should stay in the cache.
BATCH = 16_384


class Block(NamedTuple):
    """One finished tile. Its rasters are (bands, rows, columns)."""

    tile: Tile
    rasters: list[Array]  # the values, then the standard errors if asked for
    filled: Mask  # (rows, columns): cells with a value in any band


@dataclass
class _Canvas:
    """A tile being filled, with its cells in flat order."""

    values: Array
    errors: Floats | None
    filled: Mask


@dataclass
class _BandGroup:
    """Bands that lack the same samples."""

    usable: Mask
    numbers: list[int] = field(default_factory=list)


class Gridder:
    """A method, prepared on the samples. A cell's value depends on nothing but the cell."""

    def __init__(
        self,
        layout: SwathLayout,
        method: Method,
        grid: Grid,
        encoding: Encoding,
        pool: Pool,
        feedback: Feedback,
        max_distance: float | None = None,
        mask: PolygonMask | None = None,
        with_error: bool = False,
    ) -> None:
        check_range("MAX_DISTANCE", max_distance, 0, open_below=True)
        if with_error and not method.estimates_error:
            raise GridwrightError(f"The method '{method.name}' gives no standard error. Use kriging.")
        self._layout, self._grid, self._encoding, self._pool = layout, grid, encoding, pool
        self._mask, self._with_error = mask, with_error
        self._centres = CellCentres(grid, layout.crs)
        limits = [(-np.inf, np.inf)] * len(layout.bands)
        if method.clamps_to_range:
            limits = list(pool.map(Band.value_range, layout.bands))
        self._painters: dict[int, _Painter] = {}
        for number, sheet in enumerate(layout.sheets):
            if sheet:  # one chart's derived values stand for all in the log
                weigh = method.prepare(sheet, pool, Feedback() if self._painters else feedback)
                self._painters[number] = _Painter(sheet, weigh, encoding, max_distance, limits)

    def blocks(self, tile_size: int, feedback: Feedback) -> Iterator[Block]:
        """Yield every tile in order, and refuse a result without any value."""
        tiles, any_value = self._grid.tiles(tile_size), False
        for done, block in enumerate(self._pool.stream(self._block, tiles, self._pool.threads + 1), 1):
            any_value = any_value or bool(block.filled.any())
            yield block
            feedback.progress(done / len(tiles))
        if not any_value:
            raise GridwrightError(
                "Every cell would be nodata: no cell centre lies on valid samples. Check that the bands hold data, "
                "that EXTENT and MASK overlap them, and that CELL_SIZE is not too large or MAX_DISTANCE too small."
            )

    def _block(self, tile: Tile) -> Block:
        shape = (len(self._layout.bands), tile.rows * tile.columns)
        errors = np.full(shape, np.nan, np.float32) if self._with_error else None
        canvas = _Canvas(self._encoding.blank(shape), errors, np.zeros(shape[1], np.bool_))
        cells = packet_order(tile.rows, tile.columns)
        if self._mask:
            cells = cells[self._mask.inside(tile).reshape(-1)[cells]]
        if cells.size:
            x, y = (plane.take(cells) for plane in self._centres(tile))
            for number, chosen, chart_x, chart_y in self._layout.atlas.place_targets(x, y):
                if painter := self._painters.get(number):
                    own = cells[chosen]
                    for start in range(0, own.size, BATCH):
                        batch = slice(start, start + BATCH)
                        painter.paint(canvas, own[batch], chart_x[batch], chart_y[batch])
        flats = [canvas.values] if errors is None else [canvas.values, errors]
        rasters: list[Array] = [flat.reshape(-1, tile.rows, tile.columns) for flat in flats]
        return Block(tile, rasters, canvas.filled.reshape(tile.rows, tile.columns))


class _Painter:
    """Fills the cells that belong to one chart."""

    def __init__(
        self,
        sheet: Sheet,
        weigh: Weigher,
        encoding: Encoding,
        max_distance: float | None,
        limits: Sequence[tuple[float, float]],
    ) -> None:
        self._limits = limits
        self._sheet, self._weigh, self._encoding, self._max_distance = sheet, weigh, encoding, max_distance
        self._groups = _group_bands(sheet.bands)
        masks = [group.usable for group in self._groups]
        self._usable = EVERY_SAMPLE
        if all(mask.size for mask in masks):
            self._usable = masks[0] if len(masks) == 1 else np.logical_or.reduce(masks)

    def paint(self, canvas: _Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        """Weigh once for all bands, then again only where a band's own gaps make a difference."""
        inside, targets = self._targets(x, y, self._usable)
        if not inside.size:
            return
        cells = cells[inside]
        stencil = self._weigh(targets)
        canvas.filled.put(cells, True)
        for group in self._groups:
            self._apply(stencil, group.numbers, canvas, cells)
            if group.usable.size and group.usable is not self._usable:
                again = np.flatnonzero(self._affected(targets, stencil, group.usable).reshape(-1)[: cells.size])
                if again.size:
                    self._repaint(group, canvas, cells[again], targets.x.take(again), targets.y.take(again))

    def _affected(self, targets: Targets, stencil: Stencil, usable: Mask) -> Mask:
        affected = stencil.draws_on_unusable(usable) | ~usable[targets.home]
        if self._max_distance is not None:
            affected |= ~self._within_reach(targets.x, targets.y, usable)
        return affected

    def _repaint(self, group: _BandGroup, canvas: _Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        stale = np.array(group.numbers)[:, None], cells
        canvas.values[stale] = self._encoding.blank(())
        if canvas.errors is not None:
            canvas.errors[stale] = np.nan
        inside, targets = self._targets(x, y, group.usable)
        if inside.size:
            self._apply(self._weigh(targets), group.numbers, canvas, cells[inside])

    def _targets(self, x: Floats, y: Floats, usable: Mask) -> tuple[Integers, Targets]:
        """Keep the positions that get a value."""
        home = self._sheet.locate(packets(x), packets(y), usable).reshape(-1)[: x.size]
        inside = np.flatnonzero(home >= 0)
        if self._max_distance is not None and inside.size:
            near = self._within_reach(packets(x[inside]), packets(y[inside]), usable)
            inside = inside[near.reshape(-1)[: inside.size]]
        if inside.size < x.size:
            x, y, home = x[inside], y[inside], home[inside]
        return inside, Targets(packets(x), packets(y), packets(home), usable)

    def _within_reach(self, x: Floats, y: Floats, usable: Mask) -> Mask:
        squares = self._sheet.search.nearest(x, y, 1, usable).squared_distances[:, 0]
        return np.asarray(np.sqrt(squares) / self._sheet.chart.scale(x, y) <= (self._max_distance or np.inf))

    def _apply(self, stencil: Stencil, numbers: list[int], canvas: _Canvas, cells: Integers) -> None:
        nearest = stencil.indices.reshape(-1)[: cells.size].astype(np.intp) if self._encoding.verbatim else None
        for number in numbers:
            band = self._sheet.bands[number]
            if nearest is not None:
                canvas.values[number].put(cells, band.values.take(nearest))
                continue
            estimates = stencil.estimate(band, self._limits[number])
            self._encoding.put(canvas.values[number], cells, estimates.reshape(-1))
            if canvas.errors is not None:
                canvas.errors[number][cells] = stencil.standard_error(band, estimates).reshape(-1)[: cells.size]


def _group_bands(bands: Sequence[Band]) -> list[_BandGroup]:
    groups: dict[int, _BandGroup] = {}
    for number, band in enumerate(bands):
        if id(band.missing) not in groups:
            groups[id(band.missing)] = _BandGroup(EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1))
        groups[id(band.missing)].numbers.append(number)
    return list(groups.values())
