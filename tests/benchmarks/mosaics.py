"""Area weighting beside HARP, mosaics of many granules, and deconvolution on simulated and real passes."""

import functools
import shutil

import numpy as np
from measure import QGIS, best_time, table, whole_run
from orbits import orbit, weather, write_granule
from osgeo import gdal

from gridwright.core import AreaWeighting, Grid, RasterSpec, SwathInput, regrid_file
from helpers import read_raster

TROPOMI = 4172, 450  # lines and samples of an orbit's day side


def write_for_harp(path, values, corners):
    """Write a list of pixels in HARP's own format, which is netCDF-3 with one dimension of time."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path), [], ["FORMAT=NC2", "CONVENTIONS="])
    root = dataset.GetRootGroup()
    text = gdal.ExtendedDataType.CreateString()
    root.CreateAttribute("Conventions", [], text).Write("HARP-1.0")
    time = root.CreateDimension("time", None, None, values.size)
    corner = root.CreateDimension("independent_4", None, None, 4)
    longitudes, latitudes = np.moveaxis(corners.reshape(2, 4, -1), 1, 2)
    for name, array, unit in [
        ("longitude_bounds", longitudes, "degree_east"),
        ("latitude_bounds", latitudes, "degree_north"),
        ("no2", values.ravel(), "mol/m2"),
    ]:
        stored = root.CreateMDArray(name, [time, corner][: array.ndim], gdal.ExtendedDataType.Create(gdal.GDT_Float32))
        stored.CreateAttribute("units", [], text).Write(unit)
        stored.Write(np.ascontiguousarray(array, np.float32).tobytes())


def area_beside_harp(scratch, repeats):
    longitude, latitude, corners = (array.astype(np.float32) for array in orbit(*TROPOMI))
    noise = np.random.default_rng(1).normal(0, 0.3, longitude.shape)
    values = (weather(longitude, latitude) + noise).astype(np.float32)
    path = write_granule(scratch / "orbit.nc", values, longitude, latitude, corners)
    write_for_harp(scratch / "pixels.nc", values, corners)
    rows = []
    for cell in (0.5, 0.1, 0.05):
        ours, theirs = scratch / f"area_{cell}.tif", scratch / f"harp_{cell}.nc"
        grid = Grid.from_extent((-180, -90, 180, 90), cell, "EPSG:4326")
        spec = RasterSpec(grid)
        in_python, _ = best_time(functools.partial(regrid_file, SwathInput(path), AreaWeighting(), ours, spec), repeats)
        arguments = [f"INPUT={path}", "EXTENT=-180,180,-90,90", f"CELL_SIZE={cell}", f"OUTPUT={ours}"]
        in_qgis, _ = whole_run([QGIS, "run", "gridwright:swatharea", "--", *arguments], ours, repeats)
        rows.append([cell, in_python, in_qgis])
        if shutil.which("harpconvert"):
            operation = f"bin_spatial({grid.rows + 1},-90,{cell},{grid.columns + 1},-180,{cell})"
            seconds, _ = whole_run(["harpconvert", "-a", operation, scratch / "pixels.nc", theirs], theirs, repeats)
            dataset = gdal.OpenEx(str(theirs), gdal.OF_MULTIDIM_RASTER)
            differences = abs(
                read_raster(ours)[0][0] - dataset.GetRootGroup().OpenMDArray("no2").ReadAsArray()[0, ::-1]
            )
            rows[-1] += [seconds, *(f"{np.nanpercentile(differences, share):.1e}" for share in (50, 99))]
    header = ["Cell, degrees", "`regrid_file`, s", "qgis_process, s", "harpconvert, s", "Median difference", "99 %"]
    table(f"Area weighting of an orbit of {values.size:,} pixels, file to file", header, rows)
