"""Small inputs that the tests make for themselves. Nothing here imports numba."""

import os
import unittest
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array, osr
from scipy import ndimage

from gridwright.core import Feedback

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_DATA = Path(os.environ.get("GRIDWRIGHT_SAMPLE_DATA", ROOT.parent / "shared" / "data"))
UTM, EAST, NORTH = "EPSG:32632", 500_000.0, 6_000_000.0


class Log(Feedback):
    def __init__(self):
        self.text, self.fractions = "", []

    def info(self, text):
        self.text += text + "\n"

    warn = info

    def progress(self, fraction):
        self.fractions.append(fraction)


def lattice(lines=20, samples=30, step=1.0, west=EAST, north=NORTH):
    """Return the centres of a north-up raster's cells."""
    return np.meshgrid(west + (np.arange(samples) + 0.5) * step, north - (np.arange(lines) + 0.5) * step)


def scan(kind="crossing", lines=40, samples=50, seed=0):
    """Return x and y of a small swath, with samples 1 apart and lines about 1.5."""
    random = np.random.default_rng(seed)
    line, across = np.arange(lines)[:, None] * 1.0, np.arange(samples) - samples / 2
    phase, along, yaw = random.uniform(0, 6, 3), 1.5 * line, 0 * line
    if kind == "crossing":
        along, yaw = along + 3 * np.sin(line / 3 + phase[0]), 0.12 * np.sin(line / 2.5 + phase[1])
    elif kind == "reversed":
        along = along + 11 * np.sin(line / 4 + phase[0])
    elif kind == "curved":
        along = along - across**2 / samples
    elif kind == "bow-tie":
        along = 1.5 * (line // 10 * 10 + 4.5) + 1.5 * (line % 10 - 4.5) * (1 + 4 * (across / samples) ** 2)
    ground = 1j * along + (across + np.sin(line / 5 + phase[2])) * np.exp(1j * yaw)
    ground = ground * np.exp(1j * random.uniform(0, 6)) + random.normal(0, 0.02, ground.shape)
    return EAST + ground.real, NORTH + ground.imag


SCANS = ("straight", "crossing", "reversed", "curved", "bow-tie")


def scene(x, y):
    """A smooth field between 50 and 150."""
    return 100 + 30 * np.sin((x - EAST) / 9) + 20 * np.cos((y - NORTH) / 7)


def centres(grid):
    return grid.position(np.arange(grid.rows)[:, None] + 0.5, np.arange(grid.columns) + 0.5)


def spatial_reference(code):
    crs = osr.SpatialReference()
    crs.SetFromUserInput(code)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def transformed(x, y, source, target):
    operation = osr.CoordinateTransformation(spatial_reference(source), spatial_reference(target))
    moved = np.array(operation.TransformPoints(np.column_stack([x.ravel(), y.ravel()]).tolist()))
    return moved[:, 0].reshape(x.shape), moved[:, 1].reshape(x.shape)


def need_driver(name):
    """Return a driver, or skip the test. The GDAL that runs under Wine has few."""
    if gdal.GetDriverByName(name) is None:
        raise unittest.SkipTest(f"this GDAL has no {name} driver")
    return gdal.GetDriverByName(name)


def write_raster(path, planes, names=(), driver="GTiff", crs=None, nodata=None, geotransform=None, metadata=None):
    """Write (bands, lines, samples). `metadata` maps domains to their items."""
    planes = np.array(planes, ndmin=3)
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(planes.dtype.type)
    dataset = need_driver(driver).Create(str(path), *planes.shape[:0:-1], len(planes), kind)
    for number, plane in enumerate(planes, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(plane)
        if names:
            band.SetDescription(names[number - 1])
        if nodata is not None:
            band.SetNoDataValue(nodata)
    if crs:
        dataset.SetSpatialRef(spatial_reference(crs))
    if geotransform:
        dataset.SetGeoTransform(geotransform)
    for domain, items in (metadata or {}).items():
        dataset.SetMetadata(items, domain)
    return str(path)


def write_swath(folder, values, x, y, crs=UTM, **options):
    """Write an image with an _igm file beside it, and return the image's path."""
    write_raster(folder / "image_igm.tif", [x, y], ["Easting", "Northing"], crs=crs)
    return write_raster(folder / "image.tif", values, **options)


def write_netcdf(path, variables):
    """Write {name: (array, attributes)}, with the arrays' rows in the order given."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root, dimensions = dataset.GetRootGroup(), {}
    for name, (values, attributes) in variables.items():
        keys = list(zip(("time", "row", "cell")[-values.ndim :], values.shape))
        for label, size in keys:
            if (label, size) not in dimensions:
                dimensions[label, size] = root.CreateDimension(f"{label}{size}", None, None, size)
        kind = gdal.ExtendedDataType.Create(gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type))
        array = root.CreateMDArray(name, [dimensions[key] for key in keys], kind)
        for key, value in attributes.items():
            if key == "_FillValue":
                array.SetNoDataValueDouble(value)
            elif isinstance(value, str):
                array.CreateAttribute(key, [], gdal.ExtendedDataType.CreateString()).Write(value)
            else:
                array.CreateAttribute(key, [], gdal.ExtendedDataType.Create(gdal.GDT_Float64)).Write(value)
        array.Write(np.ascontiguousarray(values).tobytes())
    return str(path)


def read_raster(path):
    """Return (bands, rows, columns) with NaN for nodata, and the x and y of the cell centres."""
    dataset = gdal.Open(str(path))
    values = np.array(dataset.ReadAsArray(), np.float64, ndmin=3)
    for number, plane in enumerate(values, 1):
        plane[dataset.GetRasterBand(number).GetMaskBand().ReadAsArray() == 0] = np.nan
    west, width, _, north, _, height = dataset.GetGeoTransform()
    columns, rows = np.arange(dataset.RasterXSize) + 0.5, np.arange(dataset.RasterYSize) + 0.5
    return (values, *np.meshgrid(west + columns * width, north + rows * height))


def assert_rectified(path, truth_path):
    """Compare the sample flight's map with the scene, cell by cell. A shift of one sample fails this."""
    values, x, y = read_raster(path)
    truth, truth_x, truth_y = read_raster(truth_path)
    filled = np.isfinite(values[0])
    assert 0.4 < filled.mean() < 0.9
    rows = np.interp(-y[filled], -truth_y[:, 0], np.arange(len(truth_y))).round().astype(int)
    columns = np.interp(x[filled], truth_x[0], np.arange(truth_x.shape[1])).round().astype(int)
    error = np.sqrt(np.mean((values[0][filled] - truth[0, rows, columns]) ** 2))
    assert error < 0.15 * truth[0].std()


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def replace_as_on_windows(source, goal, replace=os.replace):
    """Stand in for os.replace on Linux, and refuse to move a file that this process has open."""
    if {str(source), str(goal)} & {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}:
        raise PermissionError(13, "Access is denied")
    replace(source, goal)


def scatter(kind="random", count=300, seed=0):
    """Return x and y of about `count` points, roughly 1 apart, from the origin up."""
    random, side = np.random.default_rng(seed), count**0.5
    x, y = random.uniform(0, side, (2, count))
    if kind in ("lattice", "decimal lattice", "turned lattice"):
        x, y = (
            axis.ravel() for axis in np.mgrid[: int(side), : int(side)] * (0.7 if kind == "decimal lattice" else 1.0)
        )
        if kind == "turned lattice":
            x, y = 0.6 * x + 0.8 * y, 0.6 * y - 0.8 * x + side
    elif kind == "circles":
        ring = np.exp(2j * np.pi * np.arange(count // 3) / (count // 3))
        ground = side / 2 * (1 + 1j + np.concatenate([ring, ring / 2, ring / 5]))
        x, y = ground.real, ground.imag
    elif kind == "tracks":
        x = (np.arange(count) + random.uniform(0, 0.8, count)) * side / count
        y = np.floor(y / side * 4) * side / 3 + x / 8
    elif kind == "repeated":
        x, y = x.round(), y.round()
    elif kind == "clustered":
        x[10:], y[10:] = side / 2 + random.normal(0, 1, (2, count - 10)) * 10 ** random.uniform(-3, 0, count - 10)
    order = random.permutation(x.size)
    return x[order], y[order]


PATTERNS = ("random", "lattice", "decimal lattice", "turned lattice", "circles", "tracks", "repeated", "clustered")


def enclosed_gaps(plane):
    """Count the empty cells that filled ones surround."""
    return int((ndimage.binary_fill_holes(np.isfinite(plane)) & np.isnan(plane)).sum())
