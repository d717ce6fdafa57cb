"""What GDAL's multidimensional view leaves out of HDF files: HDF-EOS's structure, and the sign of HDF4's bytes."""

from __future__ import annotations

import mmap
import os
import re
from typing import TYPE_CHECKING

import numpy as np
from osgeo import gdal

from ..lattice import Lattice
from .variable import Variable

if TYPE_CHECKING:
    from .container import Container

STRUCTURE_START = b"GROUP=SwathStructure\n\tGROUP"
STRUCTURE_BYTES = 32_000  # the most that HDF-EOS puts into one attribute

_FIELD = re.compile(r'FieldName="([^"]+)"\s+DataType=\S+\s+DimList=\(([^)]*)\)')
_DIMENSION_MAP = re.compile(r'GeoDimension="([^"]+)"\s+DataDimension="([^"]+)"\s+Offset=(-?\d+)\s+Increment=(\d+)')
_SUBDATASET = re.compile(r"\[[\dx]+\] (?P<name>.*) \((?P<type>[^()]*)\)")


def complete(container: Container) -> None:
    """Name the dimensions of HDF-EOS5's fields, and mark the signed bytes that GDAL before 3.7 reads as unsigned."""
    if container.driver == "HDF4" and not hasattr(gdal, "GDT_Int8"):
        datasets = hdf4_datasets(container.path).values()
        signed = {name for name, type_name in datasets if type_name == "8-bit integer"}
        for variable in container.variables:
            if variable.name in signed and variable.dtype == np.uint8:
                variable.amend({"_Unsigned": "false"})
    elif container.driver != "HDF4":
        for swath, structure in _swath_structures(container).items():
            for field, names in _FIELD.findall(structure):
                for variable in container.matching(f"{swath}/{field}"):
                    variable.name_dimensions(names.replace('"', "").split(","))


def hdf4_datasets(path: str) -> dict[int, tuple[str, str]]:
    """Return the name and the type of each array in an HDF4 file, by the number that GDAL's name for it ends in."""
    datasets = {}
    for name, description in gdal.OpenEx(path, gdal.OF_RASTER, open_options=["LIST_SDS=YES"]).GetSubDatasets():
        match = _SUBDATASET.fullmatch(description)
        if match and name.startswith("HDF4_SDS:"):
            datasets[int(name.rsplit(":", 1)[1])] = match["name"], match["type"]
    return datasets


def dimension_maps(container: Container, variable: Variable) -> dict[tuple[str, str], Lattice]:
    """Return where HDF-EOS puts the tie points of a variable's swath, by their dimension and that of the data."""
    maps = {}
    for swath, structure in _swath_structures(container).items():
        if f"/{swath}/" in variable.path:
            for tie_dimension, data_dimension, offset, step in _DIMENSION_MAP.findall(structure):
                maps[tie_dimension, data_dimension] = Lattice(origin=float(offset), step=float(step))
    return maps


def _swath_structures(container: Container) -> dict[str, str]:
    """Return the text that describes each HDF-EOS swath, by the swath's name."""
    if container.driver == "HDF4":
        text = _hdf4_structure(container.path)
    else:
        text = "".join(text for variable in container.matching("StructMetadata.*") for text in variable.texts())
    sections = text.split("END_GROUP=SwathStructure")[0].split('SwathName="')[1:]
    return {section.partition('"')[0]: section for section in sections}


def _hdf4_structure(path: str) -> str:
    """Find the attribute StructMetadata in the file, where it is plain text. GDAL hides it."""
    if not os.path.isfile(path):
        return ""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as contents:
        start = contents.rfind(STRUCTURE_START)
        return contents[start : start + STRUCTURE_BYTES].decode("latin-1") if start >= 0 else ""
