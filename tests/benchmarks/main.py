"""Times Gridwright beside the peers that are installed, on workloads that it makes, and prints Markdown."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

import energy
import kriging
import numba
import points
import resampling
import swaths
from measure import PEER_PYTHON
from osgeo import gdal

PARTS = ("swaths", "start-up", "points", "kriging", "energy", "resampling")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=PARTS, nargs="*", default=PARTS)
parser.add_argument("--repeats", type=int, default=5, help="warm runs, of which the fastest counts")
parser.add_argument("--photograph", type=Path, help="an RGB raster to fly over as well as the painted town")
parser.add_argument("--flights", type=Path, nargs="+", help="instead: folders of cube.img, cube_igm.img and truth.tif")
parser.add_argument("--terrain", type=Path, help="instead: a folder of points.gpkg (field z) and truth.tif")
parser.add_argument("--clustered", type=Path, nargs="+", default=[], help="point files to set against uniform points")
parser.add_argument("--sky", type=Path, help="instead: a folder of noisy.gpkg, clean.gpkg and truth.tif")
parser.add_argument("--towns", type=Path, nargs="+", default=[], help="instead: folders of points.gpkg and truth.tif")
parser.add_argument("--lidar", type=Path, help="a classified LAS or LAZ file of a town, in metres")
parser.add_argument("--picture", type=Path, help="where to draw linear interpolation beside energy minimisation")
parser.add_argument("--image", type=Path, help="instead: a raster to enlarge")
parser.add_argument("--satellite", type=Path, help="a satellite image, for Simon's comparisons")
options = parser.parse_args()

gdal.UseExceptions()
print(f"{os.cpu_count()} cores ({platform.machine()}), GDAL {gdal.__version__}, numba {numba.__version__}")
if not PEER_PYTHON.exists():
    print("pyresample and startinpy are not installed; `scripts/benchmark --install-peers` adds them.")
with tempfile.TemporaryDirectory() as temporary:
    scratch = Path(temporary)
    if "swaths" in options.only:
        for folder in options.flights or swaths.make_workloads(scratch, options.photograph):
            deep = gdal.Open(str(folder / "cube.img")).RasterCount > 10
            (swaths.whole_runs if deep else swaths.on_arrays)(folder.absolute(), scratch, options.repeats)
    if "start-up" in options.only:
        swaths.start_up(scratch, 2 * options.repeats)
    if {"points", "kriging"} & set(options.only):
        terrain = (options.terrain or points.make_terrain(scratch)).absolute()
    if "points" in options.only:
        points.on_arrays(terrain, scratch, options.repeats)
        points.whole_runs(terrain, scratch, options.repeats)
        points.clustered(options.clustered, options.repeats)
    if "kriging" in options.only:
        kriging.sky(options.sky or kriging.make_sky(scratch), scratch, options.repeats)
        kriging.terrain(terrain, scratch, options.repeats)
    if "energy" in options.only:
        energy.accuracy(options.towns, options.lidar)
        energy.speed(options.lidar, scratch, options.repeats)
    if "resampling" in options.only:
        resampling.enlarge(options.image or resampling.make_image(scratch), scratch, options.repeats)
        if options.satellite:
            resampling.compare_kernels(options.satellite)
    if options.picture:
        energy.draw(options.picture)
