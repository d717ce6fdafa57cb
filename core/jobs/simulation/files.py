"""Writes the sample data: a flight, flight lines, a town, a survey and a valley."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...base.arrays import Array, Floats
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import parse_crs
from ...io.readers.points.lidar import import_laspy
from . import valley
from .flight import CRS, ORIGIN, save_flight_lines, simulate_flight
from .survey import simulate_survey
from .town import simulate_town

GROUND, BUILDING = 2, 6  # classes of LAS
LOWEST_ROOF = 42  # metres; the town's ground stays below this
SURVEY_CELL = 20  # metres for each cell of the survey's field
CONTOUR_INTERVAL, CONTOURED_CELL = 10, 8  # metres

# From the specifications of GeoTIFF and LAS.
GEO_KEY_DIRECTORY = 34735
MODEL_TYPE_KEY = 1024
PROJECTED_MODEL = 1
PROJECTED_CRS_KEY = 3072


def write_samples(folder: Path, feedback: Feedback) -> dict[str, str]:
    """Write the data sets into `folder`, and return the names of their main files, by output."""
    flight, flight_lines = _write_flights(folder)
    survey = _write_survey(folder)
    town = _write_town(folder, feedback)
    contours = _write_contours(folder)
    stream = _write_stream(folder)
    return {
        "FLIGHT": flight,
        "FLIGHT_LINES": flight_lines,
        "TOWN": town,
        "SURVEY": survey,
        "CONTOURS": contours,
        "BREAKLINE": stream,
    }


def write_lidar(path: Path, x: Floats, y: Floats, z: Floats, classes: Array | None = None, crs: str = "") -> None:
    """Write points as LAS 1.2, to a thousandth of their unit. `crs` is a projected one, given as "EPSG:code"."""
    laspy = import_laspy()
    header = laspy.LasHeader(point_format=1, version="1.2")
    header.scales = [0.001] * 3
    header.offsets = [np.floor(x.min()), np.floor(y.min()), 0]
    if crs:
        header.vlrs.append(laspy.VLR("LASF_Projection", GEO_KEY_DIRECTORY, "", _geo_keys(crs)))
    data = laspy.LasData(header)
    data.x, data.y, data.z = x, y, z
    if classes is not None:
        data.classification = classes
    data.write(path)


def _geo_keys(crs: str) -> bytes:
    """Return the GeoTIFF key directory that names a projected CRS by its EPSG code."""
    code = int(crs.split(":")[1])
    directory = [
        [1, 1, 0, 2],  # version 1, revision 1.0, two keys
        [MODEL_TYPE_KEY, 0, 1, PROJECTED_MODEL],  # 0, 1: a single value, which follows in place
        [PROJECTED_CRS_KEY, 0, 1, code],
    ]
    return np.array(directory, "<u2").tobytes()


def _write_flights(folder: Path) -> tuple[str, str]:
    """Return the name of the single flight, and a wildcard for the overlapping lines."""
    save_flight_lines(folder, lines=200, samples=260)
    simulate_flight(lines=220, samples=480).save(folder)
    folder_prefix = os.fsencode(os.path.join(folder, ""))
    for header in folder.glob("*.hdr"):  # GDAL notes the folder, which is about to change
        header.write_bytes(header.read_bytes().replace(folder_prefix, b""))
    return "cube.img", "line_*.img"


def _write_survey(folder: Path) -> str:
    name = "survey.gpkg"
    survey = simulate_survey(count=400, widths=(18, 50))
    rain = 90 + 25 * survey.clean + 3 * survey.noise
    x, y = ORIGIN[0] + SURVEY_CELL * survey.x, ORIGIN[1] + SURVEY_CELL * survey.y
    _write_rain_gauges(folder / name, x, y, rain)
    return name


def _write_town(folder: Path, feedback: Feedback) -> str:
    town = simulate_town(side=240, spacing=1.0)
    classes = np.where(town.height(town.x, town.y) > LOWEST_ROOF, BUILDING, GROUND)
    x, y = town.x + ORIGIN[0], town.y + ORIGIN[1]
    name = "town.las"
    try:
        write_lidar(folder / name, x, y, town.z, classes, CRS)
    except GridwrightError:
        feedback.warn(f"laspy is missing, so the town is text, in {CRS}. Check set-up can install laspy.")
        name = "town.xyz"
        np.savetxt(folder / name, np.column_stack([x, y, town.z]), fmt="%.3f")
    return name


def _write_contours(folder: Path) -> str:
    name = "contours.gpkg"
    centres = np.arange(CONTOURED_CELL / 2, valley.SIDE, CONTOURED_CELL)
    ground = gdal_array.OpenArray(valley.height(centres, centres[::-1, None]))
    ground.SetGeoTransform((ORIGIN[0], CONTOURED_CELL, 0, ORIGIN[1] + valley.SIDE, 0, -CONTOURED_CELL))
    with _new_layer(folder / name, ogr.wkbLineString) as layer:
        layer.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
        gdal.ContourGenerateEx(ground.GetRasterBand(1), layer, [f"LEVEL_INTERVAL={CONTOUR_INTERVAL}", "ELEV_FIELD=0"])
    return name


def _write_stream(folder: Path) -> str:
    name = "stream.gpkg"
    line = ogr.Geometry(ogr.wkbLineString25D)
    for x, y, height in valley.stream(count=200):
        line.AddPoint(ORIGIN[0] + x, ORIGIN[1] + y, height)
    with _new_layer(folder / name, ogr.wkbLineString25D) as layer:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(line)
        layer.CreateFeature(feature)
    return name


@contextlib.contextmanager
def _new_layer(path: Path, geometry_type: int) -> Iterator[ogr.Layer]:
    """Yield the layer of a new GeoPackage, which is written in one transaction."""
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer(path.stem, parse_crs(CRS), geometry_type)
    layer.StartTransaction()
    yield layer
    layer.CommitTransaction()


def _write_rain_gauges(path: Path, x: Floats, y: Floats, values: Floats) -> None:
    with _new_layer(path, ogr.wkbPoint) as layer:
        layer.CreateField(ogr.FieldDefn("rain", ogr.OFTReal))
        for east, north, value in zip(x, y, values):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({east:.1f} {north:.1f})"))
            feature.SetField(0, round(float(value), 1))
            layer.CreateFeature(feature)
