"""Finds where tiles lie among the samples, and groups them into chunks."""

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

Place = Callable[[Floats, Floats], Floats]  # from x and y in the source's CRS to positions as (axes, ...)
SampleCount = Callable[[Integers], float]  # how many samples the tiles with these numbers need together
MAX_TILES = 50_000
NODES_PER_SIDE = 5  # of the lattice by which a tile's box is found
TOLERATED_EXCESS = 1.5  # a factor on a number of samples that is worth neither smaller tiles nor a warning
OVERLAP_ALLOWANCE = 1.1  # a factor for the samples that chunks share once they are cut apart


def tile_boxes(request: ChunkRequest, tiles: list[Tile], crs: Crs | None, place: Place) -> tuple[Floats, Floats]:
    """Return the low and high corners of a box around each tile and its halo's cells, as (axes, tiles).

    `crs` is the source's, and the boxes are in the space of `place`. A tile that is off the globe gets NaN.
    """
    nodes = _tile_nodes(request, tiles, crs, place)
    # Between its nodes a tile may bulge, for which their largest second difference allows.
    bulge_down = abs(np.diff(nodes, n=2, axis=2)).max(axis=(0, 2, 3))
    bulge_across = abs(np.diff(nodes, n=2, axis=3)).max(axis=(0, 2, 3))
    bulge = np.maximum(bulge_down, bulge_across)
    low = nodes.min(axis=(2, 3)) - bulge
    high = nodes.max(axis=(2, 3)) + bulge
    centres = CellCentres(request.grid, crs)
    for number in np.flatnonzero(np.isnan(bulge)):  # on the edge of the map, so every cell is looked at
        cells = place(*centres(tiles[number])).reshape(len(nodes), -1)
        low[:, number] = np.fmin.reduce(cells, axis=1)
        high[:, number] = np.fmax.reduce(cells, axis=1)
    return low, high


def _tile_nodes(request: ChunkRequest, tiles: list[Tile], crs: Crs | None, place: Place) -> Floats:
    """Return a lattice over each tile and its halo's cells, as (axes, tiles, nodes down, nodes across)."""
    margin = request.halo.cells if request.halo else 0
    fractions = np.linspace(0, 1, NODES_PER_SIDE)
    row, column, rows, columns = np.array(tiles).T[..., None, None]
    node_rows = row - margin + (rows + 2 * margin) * fractions[:, None]
    node_columns = column - margin + (columns + 2 * margin) * fractions
    to_source = Transform(request.grid.crs, crs)
    x, y = to_source(*request.grid.position(node_rows, node_columns))
    return place(x, y)


def fitting_tile_size(
    request: ChunkRequest, most_samples: Callable[[list[Tile]], float], limit: float, feedback: Feedback
) -> int:
    """Return the largest tile size at which no tile needs over `limit` samples, by halving that of the request.

    `most_samples` returns the most that any one of some tiles needs. If no size fits, the result is the largest that
    needs little more than the smallest does.
    """
    grid = request.grid
    size = request.tile_size
    needed = {size: most_samples(grid.tiles(size))}
    while needed[size] > limit and size > 1 and grid.rows * grid.columns < MAX_TILES * (size // 2) ** 2:
        size //= 2
        needed[size] = most_samples(grid.tiles(size))
    if needed[size] > limit:
        tolerated = TOLERATED_EXCESS * needed[size]
        size = max(tried for tried, count in needed.items() if count <= tolerated)
    if needed[size] > TOLERATED_EXCESS * limit:
        feedback.warn(
            f"Some cells draw on {needed[size]:,.0f} samples at once, so the run may take more than MEMORY. "
            "Smaller cells or fewer neighbours would lower that."
        )
    return size


def group_tiles(tiles: list[Tile], numbers: Integers, sample_count: SampleCount, limit: float) -> list[Integers]:
    """Split the `numbers` of some tiles into groups that each need at most `limit` samples, or are a single tile."""
    corners = np.array([(tile.row, tile.column) for tile in tiles])
    pending = [numbers] if numbers.size else []
    groups = []
    while pending:
        group = pending.pop()
        if group.size == 1:
            groups.append(group)
            continue
        needed = sample_count(group)
        if needed <= limit:
            groups.append(group)
        else:
            chunk_count = math.ceil(OVERLAP_ALLOWANCE * needed / limit)
            pending += _cut_in_two(group, corners[group], chunk_count, sample_count)
    return groups


def _cut_in_two(group: Integers, corners: Integers, chunk_count: int, sample_count: SampleCount) -> list[Integers]:
    """Cut between rows or between columns of tiles, whichever makes the two sides share fewer samples.

    `corners` is (tiles, row and column). The tiles before the cut make half of the chunks, rounded down.
    They are returned last, so that the caller's stack takes them first.
    """
    tiles_before_cut = group.size * (chunk_count // 2) // chunk_count
    cuts = []
    for starts in corners.T:
        if np.ptp(starts):
            cut = max(np.sort(starts)[tiles_before_cut], starts.min() + 1)
            before = starts < cut
            cuts.append([group[~before], group[before]])
    return min(cuts, key=lambda sides: sum(map(sample_count, sides)))
