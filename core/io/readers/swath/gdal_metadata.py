"""Follows GDAL's GEOLOCATION metadata (its RFC 4), in which a raster names the rasters of its coordinates."""

from __future__ import annotations

import contextlib
from pathlib import Path

from ....base.errors import GridwrightError
from ....base.gdal_setup import gdal_options
from ....geometry.crs import parse_crs
from ....geometry.grid import Tile
from ..lattice import Lattice
from ..raster import check_band, open_raster
from ..raster_cube import RasterCube
from .coordinate_bands import Coordinate, axis_of_band, misfit
from .geolocation import Geolocation, LocatedBand, Nodes, RectilinearNodes, StoredNodes, all_bands
from .planes import Plane


def locate_by_metadata(image: RasterCube) -> list[LocatedBand] | None:
    """Return the image's bands on the coordinates that its metadata names; None if it names none."""
    metadata = image.dataset.GetMetadata("GEOLOCATION")
    if not metadata:
        return None
    try:
        x, y = (_referenced_band(image, metadata, axis) for axis in "XY")
        lattices = _lattice(metadata, "LINE"), _lattice(metadata, "PIXEL")
    except ValueError as error:
        raise GridwrightError(f"The GEOLOCATION metadata is malformed ({error}). Set GEOLOCATION instead.") from None
    if metadata.get("SWAP_XY", "NO").upper() in ("YES", "TRUE", "ON", "1"):
        x, y = y, x
    nodes = _nodes(image, x, y)
    if not all(map(Lattice.spans, lattices, nodes.shape, image.shape)):
        raise misfit(image, Coordinate(x.cube, x.band_index))
    axis = axis_of_band(x.cube, x.band_index)
    geolocation = Geolocation(
        nodes=nodes,
        lattices=lattices,
        crs=parse_crs(metadata.get("SRS")),
        file_crs=x.cube.crs or image.crs,
        is_angular=axis is not None and axis.angular,
        paths=[*x.cube.paths, *y.cube.paths],
    )
    return all_bands(image, geolocation)


def _nodes(image: RasterCube, x: Plane, y: Plane) -> Nodes:
    """The metadata may give a single row of X for the columns, and a single row of Y for the lines."""
    if x.shape[0] == y.shape[0] == 1 < image.shape[0]:
        x_row, y_row = (plane.read(Tile(0, 0, *plane.shape)).unpack() for plane in (x, y))
        return RectilinearNodes(x_row, y_row, f"X from {x}, Y from {y}")
    if x.shape != y.shape:
        raise misfit(image, Coordinate(y.cube, y.band_index))
    return StoredNodes(x, y)


def _referenced_band(image: RasterCube, metadata: dict[str, str], axis: str) -> Plane:
    """Open the band that the metadata gives for the axis "X" or "Y". Without a dataset, it is the image's own."""
    dataset = image.dataset
    name = metadata.get(f"{axis}_DATASET")
    if name:
        # Tools write relative names without marking them so; beside the image is the likelier meaning.
        beside = Path((image.paths or [""])[0]).parent / name
        with contextlib.suppress(OSError):
            if beside.exists():
                name = str(beside)
        # Left on, the netCDF driver takes 360 from longitudes above 180, even from packed ones.
        with gdal_options(GDAL_NETCDF_CENTERLONG_180="NO"):
            dataset = open_raster(name, f"The GEOLOCATION metadata's {axis}_DATASET")
    number = int(metadata.get(f"{axis}_BAND", 1))
    check_band(dataset, number, f"The GEOLOCATION metadata's {axis}_BAND")
    return Plane(RasterCube(dataset), number - 1)


def _lattice(metadata: dict[str, str], axis: str) -> Lattice:
    """Return where the geolocation's nodes lie along the axis "LINE" or "PIXEL"."""
    offset = float(metadata.get(f"{axis}_OFFSET", 0))
    step = float(metadata.get(f"{axis}_STEP", 1))
    if not step > 0:
        raise ValueError(f"{axis}_STEP is {step:g}")
    # As GDAL reads the two conventions. With neither stated, nodes lie on sample centres.
    shifts = {"TOP_LEFT_CORNER": -0.5, "PIXEL_CENTER": (step - 1) / 2}
    convention = metadata.get("GEOREFERENCING_CONVENTION", "").upper()
    return Lattice(origin=offset + shifts.get(convention, 0.0), step=step)
