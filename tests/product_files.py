"""Small netCDF and HDF files that are laid out like producers' own. Their values tell where each sample lies."""

import ctypes
import ctypes.util
import unittest
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from helpers import need_driver


def ground(lines=12, samples=9, west=10.0):
    """Return the longitudes and latitudes of a swath that no flip or transposition maps on itself."""
    line, sample = np.mgrid[:lines, :samples]
    return west + 0.01 * sample + 0.003 * line, 45 + 0.012 * line - 0.002 * sample


def field(longitude, latitude):
    """A plane that rises by about 1 from one sample or line to the next."""
    return 70 * (longitude - 10) + 100 * (latitude - 45) + 20


LON, LAT = ground()
FIELD = field(LON, LAT)


def cube(count, axis=0, plane=FIELD):
    """Return the field plus 100 for each band, with the bands along `axis`."""
    return np.stack([plane + 100 * band for band in range(count)], axis)


def coordinates(dimensions="y x", group="", lon="longitude", lat="latitude", positions=(LON, LAT)):
    return {f"{group}/{name}": (dimensions, values) for name, values in zip((lon, lat), positions)}


def assert_on_field(swath, bands=1, tolerance=1e-3):
    """Check that each value of band b is the field at the sample's own position, plus 100 b."""
    assert len(swath.bands) == bands
    for number, band in enumerate(swath.bands):
        errors = band.unpack() - field(swath.x, swath.y).ravel() - 100 * number
        assert np.isfinite(errors).mean() > 0.2
        assert np.nanmax(abs(errors)) < tolerance


def write_product(path, variables, attributes=None):
    """Write {"group/name": (dimensions, values[, attributes])}, and {group: attributes}, and return the path.

    Dimensions are names with spaces between them, or None for HDF5's nameless ones. A netCDF-4 file is also HDF5, and
    GDAL takes it for that if its name ends in .h5 or .he5.
    """
    if Path(path).suffix in (".h5", ".he5"):
        need_driver("HDF5")
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root = dataset.GetRootGroup()
    groups, dimensions = {"": root}, {}

    for full_name, (names, values, *own_attributes) in variables.items():
        values = np.asarray(values)
        nameless = [f"phony_dim_{size}{axis}" for axis, size in enumerate(values.shape)]
        names = nameless if names is None else names.split()
        for name, size in zip(names, values.shape):
            if name not in dimensions:
                dimensions[name] = root.CreateDimension(name, None, None, size)
        group_path, _, name = full_name.strip("/").rpartition("/")
        array = _group_at(group_path, groups).CreateMDArray(
            name, [dimensions[name] for name in names], _type_of(values)
        )
        _write_attributes(array, *own_attributes)
        array.Write(values.ravel().tolist() if values.dtype.kind == "U" else values.tobytes())
    for group_path, items in (attributes or {}).items():
        _write_attributes(_group_at(group_path, groups), items)
    return str(path)


def _group_at(path, groups):
    if path not in groups:
        parent, _, name = path.rpartition("/")
        groups[path] = _group_at(parent, groups).CreateGroup(name)
    return groups[path]


def _type_of(values):
    if values.dtype.kind == "U":
        return gdal.ExtendedDataType.CreateString()
    return gdal.ExtendedDataType.Create(gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type))


def _write_attributes(owner, items=None):
    for key, value in (items or {}).items():
        if key == "_FillValue":
            owner.SetNoDataValueDouble(value)
        elif isinstance(value, str):
            owner.CreateAttribute(key, [], gdal.ExtendedDataType.CreateString()).Write(value)
        else:
            numbers = np.ravel(value).astype(float)
            owner.CreateAttribute(key, [numbers.size], _type_of(numbers)).WriteDoubleArray(numbers.tolist())


HDF4_TYPES = {"char": 4, "float32": 5, "float64": 6, "int8": 20, "uint8": 21, "int16": 22, "uint16": 23}
HDF4_CREATE = 4


def write_hdf4(path, variables, conventions="none"):
    """Write {name: (values, attributes)} with the HDF4 library that GDAL uses, since GDAL writes no attributes."""
    need_driver("HDF4")
    name = ctypes.util.find_library("mfhdfalt") or ctypes.util.find_library("mfhdf")
    if not name:
        raise unittest.SkipTest("the HDF4 library was not found")
    library = ctypes.CDLL(name)
    file = library.SDstart(str(path).encode(), HDF4_CREATE)
    library.SDsetattr(file, b"Conventions", HDF4_TYPES["char"], len(conventions), conventions.encode())
    for name, (values, attributes) in variables.items():
        values = np.ascontiguousarray(values)
        shape = np.array(values.shape, np.int32)
        array = library.SDcreate(file, name.encode(), HDF4_TYPES[values.dtype.name], values.ndim, shape.ctypes)
        library.SDwritedata(array, np.zeros_like(shape).ctypes, None, shape.ctypes, values.ctypes)
        for key, value in attributes.items():
            is_text = isinstance(value, str)
            items = np.frombuffer(value.encode(), np.uint8) if is_text else np.ravel(value)
            kind = HDF4_TYPES["char" if is_text else items.dtype.name]
            library.SDsetattr(array, key.encode(), kind, items.size, items.ctypes)
        library.SDendaccess(array)
    library.SDend(file)
    return str(path)
