"""A tiny run with a known answer, which shows that the worker, its kernels, PROJ and GDAL work together."""

from __future__ import annotations

import itertools
import struct
from pathlib import Path

from osgeo import gdal

from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..io.output.request import OutputRequest
from ..io.readers.options import PointInput
from .job import GridRequest, Job
from .launcher import launch
from .process import Cancelled

# 9° E, 50° N is on the central meridian of UTM zone 32, so its northing is 0.9996 times the meridian's arc.
LONGITUDE, LATITUDE = 9.0, 50.0
EASTING, NORTHING = 500_000.0, 5_538_630.7
# There, one step between the points is about 1 km on the ground, as is one cell.
LONGITUDE_STEP, LATITUDE_STEP = 0.014, 0.009
CELL_SIZE = 1000.0
EXPECTED = (1, 2, 3, 4, 5, 6, 7, 8, 9)  # three rows of three, from the north-west


def run_trial(folder: Path, feedback: Feedback, cancelled: Cancelled) -> None:
    """Grid nine points from degrees into UTM, in `folder`. Raise a `GridwrightError` unless each gets its own cell."""
    points = folder / "trial.csv"
    raster = folder / "trial.tif"
    lines = ["lon,lat,value"]
    for value, (north, east) in zip(EXPECTED, itertools.product((1, 0, -1), (-1, 0, 1))):
        lines.append(f"{LONGITUDE + east * LONGITUDE_STEP},{LATITUDE + north * LATITUDE_STEP},{value}")
    points.write_text("\n".join(lines), encoding="utf-8")
    half = 1.5 * CELL_SIZE
    extent = [EASTING - half, NORTHING - half, EASTING + half, NORTHING + half]
    job = Job(
        source=PointInput(str(points), crs="EPSG:4326"),
        method="nearest",
        parameters={},
        grid=GridRequest(cell_size=CELL_SIZE, crs="EPSG:32632", extent=extent),
        output=OutputRequest(str(raster)),
    )
    launch(job, feedback, cancelled)
    cells = gdal.Open(str(raster)).ReadRaster(buf_type=gdal.GDT_Float64)
    values = struct.unpack(f"{len(cells) // 8}d", cells)
    if values != EXPECTED:
        raise GridwrightError(f"The trial raster holds {values} and not {EXPECTED}. Please report this, with the log.")
