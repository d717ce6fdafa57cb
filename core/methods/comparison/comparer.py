"""Takes the differences tile by tile, and sums them into scores."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, Integers, spread_picks
from ...base.bands import Band, BandInfo
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.run import Run
from ...geometry.crs import Transform
from ...geometry.grid import Tile
from ...gridding.encoding import Encoding
from ...gridding.tiles import Block, Layer, TileSource, TileSpec
from ...samples.image import Image, ImageLayout
from ...samples.points import Points
from ..resampling.mapping import Mapping
from .sampling import sample_image

MEDIAN_WINDOW = 5  # Zinger's (2004, section 4.2.5), or the largest odd one that fits in a cell
STRIP, KEPT = 16, 200_000  # rows that are sampled at a time; pairs that are kept for plots


class Comparer(TileSource):
    def __init__(
        self, layout: ImageLayout, reference: Image | Points, window: int | None, order: TileSpec, run: Run
    ) -> None:
        info = layout.bands[0].info
        grid = order.grid
        feedback = run.feedback
        infos = [BandInfo(f"{info.name} less reference".strip(), info.unit)]
        super().__init__([Band(np.zeros(1, np.float32))], infos, False, order, run)
        self.layers[0] = Layer(Encoding(np.dtype(np.float32), order.float_nodata[0]), infos)
        self._surface, self._reference = layout.image, reference
        self._sums: dict[Tile, Floats] = {}
        self._pairs: dict[Tile, Floats] = {}
        if (reference.crs is None) != (grid.crs is None):
            feedback.warn("Only one of the two inputs has a CRS, so both are taken to be in it.")
        self._origin = float(np.mean(layout.bands[0].some_values()[:1000].tolist() or 0))
        if isinstance(reference, Image):
            self._mapping = Mapping(reference.grid, grid, widens=True)
            fitting = min(MEDIAN_WINDOW, (int(self._mapping.typical_scale() + 1e-6) - 1) // 2 * 2 + 1)
            self._window = window or fitting
            how = (
                f"the median of {self._window} x {self._window} cells"
                if self._window > 1
                else "interpolated bilinearly"
            )
            feedback.info(f"At each cell's centre, the reference is {how}.")
        else:
            self._rows, self._columns = grid.cell_positions(
                *Transform(reference.crs, grid.crs)(reference.x, reference.y)
            )

    @property
    def pairs(self) -> Floats:
        """Return a sample of (surface, reference)."""
        return np.concatenate([self._pairs[tile] for tile in sorted(self._pairs)], axis=1)

    def _prepare(self, feedback: Feedback) -> None:
        pass

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        try:
            yield from super().blocks(feedback)
        except GridwrightError:
            if len(self._sums) < len(self.tiles):
                raise
            raise GridwrightError(
                "The two inputs have no value at the same place. Check their extents and CRSs."
            ) from None
        count, *sums = map(float, np.sum([self._sums[tile] for tile in sorted(self._sums)], axis=0))
        bias, size, square, own, other, own_square, other_square, product = (total / count for total in sums)
        spread = (own_square - own**2) * (other_square - other**2)
        correlation = min(max((product - own * other) / spread**0.5, -1), 1) if spread > 0 else None
        self.summary = {
            "RMSE": square**0.5,
            "MAE": size,
            "BIAS": bias,
            "CORRELATION": correlation,
            "COUNT": int(count),
        }
        feedback.info(f"RMSE {square**0.5:.6g}, MAE {size:.6g} and bias {bias:.6g} at {count:,.0f} places.")
        if isinstance(self._reference, Points) and (
            lost := self._reference.x.size + self._reference.skipped - int(count)
        ):
            feedback.warn(f"Skipped {lost:,} check points that have no value, or lie where the raster has none.")

    def _block(self, tile: Tile) -> Block:
        size, reference = tile.rows * tile.columns, self._reference
        if isinstance(reference, Image):
            (places, inside), known = self._mapping(tile), np.full(tile[2:], np.nan)
            for strip in (np.s_[row : row + STRIP] for row in range(0, tile.rows, STRIP)):
                rows, columns = (axis[strip][inside[strip]] for axis in places[:2])
                known[strip][inside[strip]] = sample_image(reference, rows, columns, self._window)
            pairs = np.array([self._surface.window(tile, [0])[0].unpack(), known.ravel()])
            cells: Integers = np.arange(size)
        else:
            rows, columns = self._rows - tile.row, self._columns - tile.column
            own = np.flatnonzero((rows >= 0) & (rows < tile.rows) & (columns >= 0) & (columns < tile.columns))
            found = sample_image(self._surface, self._rows[own] - 0.5, self._columns[own] - 0.5, 1)
            pairs = np.array([found, reference.bands[0].unpack(own)])
            cells = rows[own].astype(np.intp) * tile.columns + columns[own].astype(np.intp)
        both = np.isfinite(pairs).all(axis=0)
        pairs, cells = pairs[:, both], cells[both]
        errors, (one, other) = pairs[0] - pairs[1], pairs - self._origin
        terms = errors, abs(errors), errors**2, one, other, one**2, other**2, one * other
        self._sums[tile] = np.array([errors.size, *map(np.sum, terms)])
        grid = self._order.grid
        self._pairs[tile] = pairs[:, spread_picks(errors.size, KEPT * size // (grid.rows * grid.columns) + 1)]
        counts = np.bincount(cells, minlength=size)
        means = (np.bincount(cells, errors, size) / np.where(counts, counts, np.nan)).reshape(1, *tile[2:])
        return Block(tile, [self.layers[0].encoding.encode(means)], counts.reshape(tile[2:]) > 0)
