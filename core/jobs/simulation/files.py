"""Writes the sample data: a flight, a town and a survey."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from osgeo import ogr

from ...base.arrays import Array, Floats
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import parse_crs
from ...io.readers.lidar import import_laspy
from .flight import CRS, ORIGIN, simulate_flight
from .survey import simulate_survey
from .town import simulate_town

GROUND, BUILDING = 2, 6


def write_samples(folder: Path, feedback: Feedback) -> dict[str, str]:
    """Return the name of each data set's main file."""
    simulate_flight(lines=220, samples=480).save(folder)
    for header in folder.glob("*.hdr"):  # GDAL notes the folder, which is about to change
        header.write_bytes(header.read_bytes().replace(os.fsencode(os.path.join(folder, "")), b""))
    survey = simulate_survey(400, (18, 50))
    rain = 90 + 25 * survey.clean + 3 * survey.noise
    _write_layer(folder / "survey.gpkg", ORIGIN[0] + 20 * survey.x, ORIGIN[1] + 20 * survey.y, rain)
    x, y, z, height = simulate_town(240, spacing=1.0)
    x, y, classes = x + ORIGIN[0], y + ORIGIN[1], np.where(height(x, y) > 42, BUILDING, GROUND)
    try:
        write_lidar(folder / (town := "town.las"), x, y, z, classes, CRS)
    except GridwrightError:
        feedback.warn(f"laspy is missing, so the town is text, in {CRS}. Check set-up can install laspy.")
        np.savetxt(folder / (town := "town.xyz"), np.column_stack([x, y, z]), "%.3f")
    return {"FLIGHT": "cube.img", "TOWN": town, "SURVEY": "survey.gpkg"}


def write_lidar(path: Path, x: Floats, y: Floats, z: Floats, classes: Array | None = None, crs: str = "") -> None:
    laspy = import_laspy()
    header = laspy.LasHeader(point_format=1, version="1.2")
    header.scales, header.offsets = [0.001] * 3, [np.floor(x.min()), np.floor(y.min()), 0]
    if crs:  # GeoTIFF keys: the model is projected, and has this code
        keys = np.array([1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, int(crs.split(":")[1])], "<u2")
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", keys.tobytes()))
    data = laspy.LasData(header)
    data.x, data.y, data.z = x, y, z
    if classes is not None:
        data.classification = classes
    data.write(path)


def _write_layer(path: Path, x: Floats, y: Floats, values: Floats) -> None:
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer(path.stem, parse_crs(CRS), ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("rain", ogr.OFTReal))
    layer.StartTransaction()
    for east, north, value in zip(x, y, values):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({east:.1f} {north:.1f})"))
        feature.SetField(0, round(float(value), 1))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
