"""Takes the differences tile by tile, and sums them into scores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, stratified_indices
from ...base.bands import Band, BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.run import Run
from ...geometry.crs import Transform
from ...geometry.grid import Tile
from ...gridding.encoding import Encoding
from ...gridding.tiles import Block, Layer, ThreadedTiles, TileSpec
from ...samples.image import Image, ImageLayout
from ...samples.points import Points
from ..resampling.mapping import CellLocator
from .sampling import sample_image

MEDIAN_WINDOW = 5  # Zinger's (2004, section 4.2.5), or the largest odd one that fits in a cell
STRIP_ROWS = 16  # that are sampled at a time
PLOTTED_PAIRS = 200_000  # about so many are kept for plots, at most
ORIGIN_VALUES = 1000  # of the surface, whose mean is the origin of the moments


class Moments(NamedTuple):
    """Sums over the pairs of values, or their means. The error is the surface less the reference.

    `surface` and `reference` are measured from a common origin near their values, so that squares keep their precision.
    """

    pair_count: float
    error: float
    absolute_error: float
    squared_error: float
    surface: float
    reference: float
    squared_surface: float
    squared_reference: float
    product: float


class Comparer(ThreadedTiles):
    """Makes tiles of an image, the surface, less a reference. After the last tile, `summary` holds the scores."""

    def __init__(
        self, layout: ImageLayout, reference: Image | Points, window: int | None, spec: TileSpec, run: Run
    ) -> None:
        band = layout.bands[0]
        grid = spec.grid
        infos = [BandInfo(f"{band.info.name} less reference".strip(), band.info.unit)]
        super().__init__([Band(np.zeros(1, np.float32))], infos, False, spec, run)
        self.layers[0] = Layer(Encoding(np.dtype(np.float32), spec.float_nodata[0]), infos)
        self._surface = layout.image
        self._reference = reference
        self._sums: dict[Tile, Moments] = {}
        self._pairs: dict[Tile, Floats] = {}
        if (reference.crs is None) != (grid.crs is None):
            run.feedback.warn("Only one of the two inputs has a CRS, so both are taken to be in it.")
        typical_values = band.typical_values()[:ORIGIN_VALUES]
        self._origin = float(np.mean(typical_values)) if typical_values.size else 0.0

        if isinstance(reference, Image):
            self._mapping = CellLocator(reference.grid, grid, widens=True)
            default_window = _default_window(self._mapping.typical_scale())
            self._window = window or default_window
            if self._window > 1:
                reading = f"the median of {self._window} x {self._window} cells"
            else:
                reading = "interpolated bilinearly"
            run.feedback.info(f"At each cell's centre, the reference is {reading}.")
        else:
            x, y = Transform(reference.crs, grid.crs)(reference.x, reference.y)
            self._point_rows, self._point_columns = grid.cell_positions(x, y)

    @property
    def pairs(self) -> Floats:
        """Return a sample of the values compared, as (2, pairs): the surface's, then the reference's."""
        return np.concatenate([self._pairs[tile] for tile in sorted(self._pairs)], axis=1)

    def _prepare(self, feedback: Feedback) -> None:
        pass

    def merged_summary(self, so_far: dict[str, Any], of_chunk: dict[str, Any]) -> dict[str, Any]:
        raise GridwrightError("A comparison sums its scores on one machine. Give no scheduler.")

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        try:
            yield from super().blocks(feedback)
        except GridwrightError:
            if len(self._sums) < len(self.tiles):
                raise
            # Every tile was made, so the complaint is that none has a value.
            within = " within MASK" if self._spec.mask else ""
            raise GridwrightError(
                f"The two inputs have no value at the same place{within}. Check their extents and CRSs."
            ) from None
        self._summarise(feedback)

    def _summarise(self, feedback: Feedback) -> None:
        """Turn the tiles' sums into scores, and report them."""
        # In a fixed order, so that rounding does not depend on which thread finished first.
        totals = np.sum([self._sums[tile] for tile in sorted(self._sums)], axis=0)
        count = int(Moments._make(totals).pair_count)
        mean = Moments._make(float(total) / count for total in totals)
        rmse = mean.squared_error**0.5
        self.summary = {
            "RMSE": rmse,
            "MAE": mean.absolute_error,
            "BIAS": mean.error,
            "CORRELATION": _correlation(mean),
            "COUNT": count,
        }
        feedback.info(f"RMSE {rmse:.6g}, MAE {mean.absolute_error:.6g} and bias {mean.error:.6g} at {count:,} places.")
        if isinstance(self._reference, Points):
            skipped = self._reference.x.size + self._reference.skipped - count
            if skipped:
                place = "outside MASK or where the raster" if self._spec.mask else "where the raster"
                feedback.warn(f"Skipped {skipped:,} check points that have no value, or lie {place} has none.")

    def _block(self, tile: Tile) -> Block:
        if isinstance(self._reference, Image):
            pairs, cells = self._pairs_at_cells(self._reference, tile)
        else:
            pairs, cells = self._pairs_at_points(self._reference, tile)
        is_compared = np.isfinite(pairs).all(axis=0)
        if self._spec.mask:
            is_compared &= self._spec.mask.inside(tile).ravel()[cells]
        pairs = pairs[:, is_compared]
        cells = cells[is_compared]
        errors = pairs[0] - pairs[1]
        self._sums[tile] = _sum_moments(errors, pairs - self._origin)

        grid = self._spec.grid
        cell_count = tile.rows * tile.columns
        plotted_count = PLOTTED_PAIRS * cell_count // (grid.rows * grid.columns) + 1
        self._pairs[tile] = pairs[:, stratified_indices(errors.size, plotted_count)]

        counts = np.bincount(cells, minlength=cell_count)
        mean_errors = np.bincount(cells, weights=errors, minlength=cell_count) / np.where(counts, counts, np.nan)
        raster = self.layers[0].encoding.encode(mean_errors.reshape(1, tile.rows, tile.columns))
        return Block(tile, [raster], filled=counts.reshape(tile.rows, tile.columns) > 0)

    def _pairs_at_cells(self, reference: Image, tile: Tile) -> tuple[Floats, Integers]:
        """Return the surface and the reference at the tile's cells as (2, pairs), and the cell of each pair."""
        places, inside = self._mapping(tile)
        reference_values = np.full((tile.rows, tile.columns), np.nan)
        for top in range(0, tile.rows, STRIP_ROWS):
            strip = slice(top, top + STRIP_ROWS)
            on_reference = inside[strip]
            rows = places.rows[strip][on_reference]
            columns = places.columns[strip][on_reference]
            reference_values[strip][on_reference] = sample_image(reference, rows, columns, self._window)
        surface_values = self._surface.window(tile, [0])[0].unpack()
        return np.array([surface_values, reference_values.ravel()]), np.arange(tile.rows * tile.columns)

    def _pairs_at_points(self, reference: Points, tile: Tile) -> tuple[Floats, Integers]:
        """Return the surface and the reference at the tile's check points as (2, pairs), and the cell of each pair."""
        rows = self._point_rows - tile.row
        columns = self._point_columns - tile.column
        in_tile = np.flatnonzero((rows >= 0) & (rows < tile.rows) & (columns >= 0) & (columns < tile.columns))
        surface_values = sample_image(
            self._surface, self._point_rows[in_tile] - 0.5, self._point_columns[in_tile] - 0.5, window=1
        )
        pairs = np.array([surface_values, reference.bands[0].unpack(in_tile)])
        cells = rows[in_tile].astype(np.intp) * tile.columns + columns[in_tile].astype(np.intp)
        return pairs, cells


def _default_window(reference_cells_per_cell: float) -> int:
    """Return the largest odd window, up to MEDIAN_WINDOW, that fits in a cell of the surface."""
    whole_cells = int(reference_cells_per_cell + 1e-6)  # rounding must not make 4 of 5
    largest_odd = whole_cells if whole_cells % 2 else whole_cells - 1
    return min(MEDIAN_WINDOW, largest_odd)


def _sum_moments(errors: Floats, centred_pairs: Floats) -> Moments:
    surface, reference = centred_pairs
    return Moments(
        pair_count=errors.size,
        error=float(np.sum(errors)),
        absolute_error=float(np.sum(abs(errors))),
        squared_error=float(np.sum(errors**2)),
        surface=float(np.sum(surface)),
        reference=float(np.sum(reference)),
        squared_surface=float(np.sum(surface**2)),
        squared_reference=float(np.sum(reference**2)),
        product=float(np.sum(surface * reference)),
    )


def _correlation(mean: Moments) -> float | None:
    """Return Pearson's correlation from mean moments; None if the surface or the reference is constant."""
    surface_variance = mean.squared_surface - mean.surface**2
    reference_variance = mean.squared_reference - mean.reference**2
    covariance = mean.product - mean.surface * mean.reference
    variance_product = surface_variance * reference_variance
    return min(max(covariance / variance_product**0.5, -1), 1) if variance_product > 0 else None
