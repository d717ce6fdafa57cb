"""Finds where tiles lie among the samples, and groups them into parts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.feedback import Feedback
from ..geometry.cells import CellCentres
from ..geometry.crs import Crs, Transform
from ..geometry.grid import Tile
from .source import ChunkRequest

Place = Callable[[Floats, Floats], Floats]  # from the source's CRS to (axes, ...)
Cost = Callable[[Integers], float]  # the samples that some tiles need
MOST_TILES = 50_000


def tile_boxes(demand: ChunkRequest, tiles: list[Tile], crs: Crs | None, place: Place) -> tuple[Floats, Floats]:
    """Return the low and high corners as (axes, tiles); NaN for a tile that is off the globe."""
    rim = demand.halo.cells if demand.halo else 0
    steps = np.linspace(0, 1, 5)
    row, column, rows, columns = np.array(tiles).T[..., None, None]
    at = row - rim + (rows + 2 * rim) * steps[:, None], column - rim + (columns + 2 * rim) * steps
    nodes = place(*Transform(demand.grid.crs, crs)(*demand.grid.position(*at)))
    bend = np.maximum(*(abs(np.diff(nodes, 2, axis)).max(axis=(0, 2, 3)) for axis in (2, 3)))
    low, high, centres = nodes.min(axis=(2, 3)) - bend, nodes.max(axis=(2, 3)) + bend, CellCentres(demand.grid, crs)
    for number in np.flatnonzero(np.isnan(bend)):  # on the edge of the map
        cells = place(*centres(tiles[number])).reshape(len(nodes), -1)
        low[:, number], high[:, number] = np.fmin.reduce(cells, axis=1), np.fmax.reduce(cells, axis=1)
    return low, high


def fitting_size(
    demand: ChunkRequest, largest_need: Callable[[list[Tile]], float], limit: float, feedback: Feedback
) -> int:
    """Return the largest tile size at which one tile's samples fit, or else come near the fewest that can be."""
    size, grid = demand.tile_size, demand.grid
    needs = {size: largest_need(grid.tiles(size))}
    while needs[size] > limit and size > 1 and grid.rows * grid.columns < MOST_TILES * (size // 2) ** 2:
        size //= 2
        needs[size] = largest_need(grid.tiles(size))
    if needs[size] > limit:
        size = max(own for own, need in needs.items() if need <= 1.5 * needs[size])
    if needs[size] > 1.5 * limit:
        feedback.warn(
            f"Some cells draw on {needs[size]:,.0f} samples at once, so the run may take more than MEMORY. "
            "Smaller cells or fewer neighbours would lower that."
        )
    return size


def group(tiles: list[Tile], chosen: Integers, cost: Cost, limit: float) -> list[Integers]:
    """Cut between rows or columns of tiles, whichever makes the two sides share fewer samples."""
    corners, pending, groups = np.array(tiles)[:, :2], [chosen] if chosen.size else [], []
    while pending:
        own = pending.pop()
        if own.size == 1 or (need := cost(own)) <= limit:
            groups.append(own)
            continue
        count, cuts = math.ceil(1.1 * need / limit), []
        for places in (places for places in corners[own].T if np.ptp(places)):
            before = places < max(np.sort(places)[own.size * (count // 2) // count], places.min() + 1)
            cuts.append([own[~before], own[before]])
        pending += min(cuts, key=lambda sides: sum(map(cost, sides)))
    return groups
