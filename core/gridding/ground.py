"""Where a grid's cells lie on the ground, and how large they are there."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Integers
from ..geometry.cells import CellCentres, packet_order
from ..geometry.grid import Grid, Tile
from ..samples.layout import Layout

Placed = tuple[int, Integers, Floats, Floats]  # a chart's number, its cells, and their x and y on it


class GroundCells:
    """The centres of a grid's cells, placed on the charts of an input's layout."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid = grid
        self._atlas = layout.atlas
        self._centres = CellCentres(grid, layout.crs)

    def locate(self, tile: Tile) -> tuple[Floats, list[Placed]]:
        """Return the positions of a tile's cells in the space that all charts share, and on each chart.

        The first are (axes, cells), with two axes on a plane and three on the globe, and NaN for a cell on no chart.
        The second are in an order that suits packets.
        """
        cells = packet_order(tile.rows, tile.columns)
        positions: Floats = np.full((3, cells.size), np.nan)
        by_chart = []
        x, y = (plane.take(cells) for plane in self._centres(tile))
        for chart_number, on_chart, chart_x, chart_y in self._atlas.place_targets(x, y):
            chart = self._atlas.charts[chart_number]
            chart_cells = cells[on_chart]
            coordinates = [axis for axis in chart.lift(chart_x, chart_y) if axis.size]  # a plane's z is empty
            if coordinates:
                positions = positions[: len(coordinates)]
            for axis, values in enumerate(coordinates):
                positions[axis, chart_cells] = values
            by_chart.append((chart_number, chart_cells, chart_x, chart_y))
        return positions, by_chart

    def sides(self) -> tuple[float, float]:
        """Return the shorter and the longer side of a typical cell on the ground; 1 if none can be measured.

        They are medians over nine cells, one from the middle of each ninth of the grid.
        """
        measured = []
        for down, across in np.ndindex(3, 3):
            row = self._grid.rows * (2 * down + 1) // 6
            column = self._grid.columns * (2 * across + 1) // 6
            sides = self._sides_at(row, column)
            if np.isfinite(sides).all() and sides[0] > 0:
                measured.append(sides)
        shortest, longest = np.median(measured or [np.ones(2)], axis=0)
        return float(shortest), float(longest)

    def _sides_at(self, row: int, column: int) -> Floats:
        """Return the distances from a cell's centre to the next in its row and in its column, the shorter first."""
        positions, _ = self.locate(Tile(row, column, rows=2, columns=2))
        centres = positions.reshape(-1, 2, 2)
        right_and_below = centres[:, [0, 1], [1, 0]]
        return np.sort(np.linalg.norm(right_and_below - centres[:, :1, 0], axis=0))
