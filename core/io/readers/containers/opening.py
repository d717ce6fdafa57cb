"""Opens what a raster parameter names, if that is a netCDF or HDF file, one of its variables, or a folder of them."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from ....base.errors import GridwrightError
from .container import DRIVERS, Container
from .hdf import hdf4_datasets
from .variable import Variable

MANIFEST = "xfdumanifest.xml"  # stands for the folder of a Sentinel-3 product

# GDAL's names for a variable, which QGIS gives as a layer's source. A path without quotes may start with a drive.
_SUBDATASET = re.compile(
    r"(?P<prefix>NETCDF|HDF5|HDF4_SDS:\w+|HDF4_EOS:EOS_SWATH\w*):"
    r'(?:"(?P<quoted>[^"]+)"|(?P<bare>(?:[A-Z]:[\\/])?[^:]+))(?::(?P<variable>.*))?',
    re.IGNORECASE,
)


class Opened(NamedTuple):
    """A container, and the variable in it if the name was that of one."""

    container: Container
    variable: Variable | None = None


def open_container(name: str, role: str) -> Opened | None:
    """Return what a name stands for; None if it is some other raster. `role` names it in messages."""
    if match := _SUBDATASET.fullmatch(name):
        return _open_variable(match, role)
    path = Path(name)
    is_manifest = path.name.lower() == MANIFEST and os.path.isfile(name)
    if is_manifest or (os.path.isdir(name) and path.suffix.upper() == ".SEN3"):
        return Opened(_open_folder(path.parent if is_manifest else path, role))
    try:
        driver = gdal.IdentifyDriver(name)
    except RuntimeError:
        return None
    return Opened(Container(name, role)) if driver and driver.ShortName in DRIVERS else None


def _open_variable(match: re.Match[str], role: str) -> Opened:
    container = Container(match["quoted"] or match["bare"], role)
    name = (match["variable"] or "").replace('"', "")
    if not name:
        return Opened(container)
    if match["prefix"].upper().startswith("HDF4_SDS") and name.isdigit():
        name, _ = hdf4_datasets(container.path).get(int(name), (name, ""))
    variables = container.images_named(name, role)
    if not variables:
        raise container.lacks(name)
    return Opened(container, variables[0])


def _open_folder(folder: Path, role: str) -> Container:
    members = [str(path) for path in sorted(folder.glob("*.nc"))]
    if not members:
        raise GridwrightError(f"{role} '{folder}' holds no netCDF files. Unpack the whole product into it.")
    return Container(str(folder), role, members)
