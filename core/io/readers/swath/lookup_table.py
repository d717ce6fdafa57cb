"""Positions from a geometric lookup table (GLT): a map that gives each of its cells a sample of the image."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Floats
from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....geometry.crs import Crs, parse_crs
from ....geometry.grid import Tile
from ..containers.container import Container
from ..containers.variable_cube import VariableCube
from ..cube import Cube, describe_shape
from ..names import words_of
from ..raster_cube import RasterCube
from .geolocation import Geolocation, LocatedBand, Nodes, all_bands
from .planes import Plane
from .sidecars import name_words

STRIP_CELLS = 1 << 20  # of the table, read at a time
MAX_BRIDGED = 8  # samples in a row that no cell names, and that get their positions from those around them
MIN_COVERAGE = 0.5  # the share of the image's lines, and of its samples, that its own table reaches at least


class LookupTable(NamedTuple):
    """Sample and line numbers, from 1, on a map. 0 marks an empty cell, and a minus sign the nearest sample."""

    samples: Plane
    lines: Plane
    geotransform: Sequence[float]
    crs: Crs | None


def table_in_raster(cube: Cube) -> LookupTable | None:
    """Return the table in a georeferenced raster of integers whose file or bands are named as one, as ENVI's are."""
    if not isinstance(cube, RasterCube) or cube.storage(0).dtype.kind == "f":
        return None
    geotransform = cube.dataset.GetGeoTransform(can_return_null=True)
    first_band = words_of(cube.storage(0).info.name)
    if geotransform is None or {"glt", "lookup"}.isdisjoint([*first_band, *name_words(Path(cube.name))]):
        return None
    sample_index, line_index = (1, 0) if "line" in first_band else (0, 1)
    return LookupTable(Plane(cube, sample_index), Plane(cube, line_index), geotransform, cube.crs)


def table_in_container(container: Container) -> LookupTable | None:
    """Return the table in the variables glt_x and glt_y, which EMIT places by attributes of the file."""
    geotransform = container.attributes.numbers("geotransform")
    variables = container.matching("glt_x") + container.matching("glt_y")
    if len(geotransform) != 6 or len(variables) != 2:
        return None
    samples, lines = (Plane(VariableCube(variable, container)) for variable in variables)
    return LookupTable(samples, lines, geotransform, parse_crs(container.attributes.text("spatial_ref")))


def locate_by_table(image: Cube, table: LookupTable, feedback: Feedback) -> list[LocatedBand]:
    """Return the image's bands, with each sample at the centre of the cells that name it."""
    if isinstance(image, VariableCube):
        image = image.along(_axes_named_by(table, image))
    nodes = _InvertedTable(table, image.shape)
    feedback.info("A lookup table rounds each position to its own cells. Coordinates for each sample are more exact.")
    return all_bands(image, Geolocation(nodes, crs=table.crs, paths=table.samples.cube.paths))


def _axes_named_by(table: LookupTable, image: Cube) -> tuple[int, int]:
    """Return the two axes whose sizes are nearest to the highest line and sample in the table."""
    highest = [np.nanmax(abs(plane.read(Tile(0, 0, *plane.shape)).unpack()), initial=0) for plane in table[1::-1]]
    pairs = [(first, second) for first in image.free_axes for second in image.free_axes if first < second]
    return min(pairs, key=lambda axes: abs(np.subtract(image.along(axes).shape, highest)).sum())


class _InvertedTable(Nodes):
    """The positions of all samples of an image of this `shape`, held in memory."""

    def __init__(self, table: LookupTable, shape: tuple[int, int]) -> None:
        self.shape = shape
        self.description = f"the lookup table in {table.samples}"
        exact, nearest = _mean_cells(table, shape)
        cells = np.where(np.isnan(exact), nearest, exact)
        _check_coverage(table, cells)
        for lines in (cells, cells.T):  # along the scan lines, and then across them
            for line in lines:
                _bridge(line)
        self._x, self._y = (
            origin + cells.real * per_column + cells.imag * per_row
            for origin, per_column, per_row in np.reshape(table.geotransform, (2, 3))
        )

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        return self._x[window.window].copy(), self._y[window.window].copy()


def _mean_cells(table: LookupTable, shape: tuple[int, int]) -> Array:
    """Return each sample's mean cell as column + 1j * row, or NaN: by the cells it lies in, and by those it fills."""
    rows, columns = table.samples.shape
    size = shape[0] * shape[1]
    sums = np.zeros(2 * size, np.complex128)
    counts = np.zeros(2 * size, np.int64)
    strip_rows = max(STRIP_CELLS // columns, 1)
    for first in range(0, rows, strip_rows):
        strip = Tile(first, 0, min(strip_rows, rows - first), columns)
        sample, line = (np.nan_to_num(plane.read(strip).unpack()).astype(np.int64) for plane in table[:2])
        cells = np.flatnonzero((sample != 0) & (line != 0))
        sample, line = sample[cells], line[cells]
        if abs(line).max(initial=0) > shape[0] or abs(sample).max(initial=0) > shape[1]:
            raise _misfit(table, shape, (abs(line).max(), abs(sample).max()))
        slots = (abs(line) - 1) * shape[1] + abs(sample) - 1 + size * ((sample < 0) | (line < 0))
        np.add.at(sums, slots, cells % columns + 0.5 + 1j * (first + cells // columns + 0.5))
        np.add.at(counts, slots, 1)
    with np.errstate(invalid="ignore"):
        return (sums / counts).reshape(2, *shape)


def _check_coverage(table: LookupTable, cells: Array) -> None:
    """Refuse a table that was made for a much smaller image, or for one that is on the map already."""
    named = ~np.isnan(cells)
    reached = [np.flatnonzero(named.any(axis=axis)).max(initial=-1) + 1 for axis in (1, 0)]
    is_tables_own_map = cells.shape == table.samples.shape and tuple(reached) != cells.shape
    if is_tables_own_map or min(np.divide(reached, cells.shape)) < MIN_COVERAGE:
        raise _misfit(table, cells.shape, reached)


def _misfit(table: LookupTable, shape: Sequence[int], reached: Sequence[int]) -> GridwrightError:
    return GridwrightError(
        f"The image is {describe_shape(shape)} samples but its lookup table, {table.samples}, is for one of "
        f"{describe_shape(reached)}. Choose the table that belongs to the image, and an image that is not yet on a map."
    )


def _bridge(line: Array) -> None:
    """Fill the short runs of NaN between known positions, in place."""
    known = np.flatnonzero(~np.isnan(line))
    if known.size < 2 or known.size == line.size:
        return
    unknown = known[0] + np.flatnonzero(np.isnan(line[known[0] : known[-1]]))
    after = np.searchsorted(known, unknown)
    unknown = unknown[known[after] - known[after - 1] <= MAX_BRIDGED + 1]
    line[unknown] = np.interp(unknown, known, line[known])
