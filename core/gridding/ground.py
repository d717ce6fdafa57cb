"""Where a grid's cells lie on the ground, and how large they are there."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Integers
from ..geometry.cells import CellCentres, packet_order
from ..geometry.grid import Grid, Tile
from ..samples.layout import Layout

Placed = tuple[int, Integers, Floats, Floats]  # a chart's number, its cells, and their x and y on it


class GroundCells:
    def __init__(self, grid: Grid, layout: Layout) -> None:
        self._grid, self._atlas, self._centres = grid, layout.atlas, CellCentres(grid, layout.crs)

    def locate(self, tile: Tile) -> tuple[Floats, list[Placed]]:
        """Return the cells' positions in space as (axes, cells), and on their charts in an order that suits packets."""
        order = packet_order(tile.rows, tile.columns)
        places: Floats = np.full((3, order.size), np.nan)
        placed = []
        for number, chosen, x, y in self._atlas.place_targets(*(axis.take(order) for axis in self._centres(tile))):
            lifted = [axis for axis in self._atlas.charts[number].lift(x, y) if axis.size]
            places = places[: len(lifted) or 3]
            for axis, values in enumerate(lifted):
                places[axis, order[chosen]] = values
            placed.append((number, order[chosen], x, y))
        return places, placed

    def sides(self) -> tuple[float, float]:
        """Return the shorter and the longer side of a typical cell."""
        grid, sides = self._grid, []
        for row, column in np.ndindex(3, 3):
            tile = Tile(grid.rows * (2 * row + 1) // 6, grid.columns * (2 * column + 1) // 6, 2, 2)
            corners = self.locate(tile)[0].reshape(-1, 2, 2)
            sides.append(np.sort(np.linalg.norm(corners[:, [0, 1], [1, 0]] - corners[:, :1, 0], axis=0)))
        known = [side for side in sides if np.isfinite(side).all() and side[0] > 0]
        shortest, longest = np.median(known or [np.ones(2)], axis=0)
        return float(shortest), float(longest)
