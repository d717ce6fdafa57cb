"""Times Gridwright beside the peers that are installed, on workloads that it makes, and prints Markdown."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

import choice
import control_points
import energy
import kriging
import lines
import mosaics
import numba
import papers
import points
import resampling
import scale
import swaths
import toolbox
from measure import PEER_PYTHON
from osgeo import gdal

PARTS = (
    "toolbox",
    "first-runs",
    "swaths",
    "points",
    "series",
    "spline",
    "lines",
    "many-lines",
    "kriging",
    "energy",
    "area",
    "mosaics",
    "deconvolution",
    "choice",
    "papers",
    "scale",
    "threads",
    "control-points",
)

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
parser.add_argument("--image", type=Path, help="instead: a raster to enlarge")
parser.add_argument("--satellite", type=Path, help="a satellite image, for Simon's comparisons")
parser.add_argument("--surveys", type=Path, help="a folder with the SIC97 and Walker Lake tables")
parser.add_argument("--contours", type=Path, nargs="+", default=[], help="folders of contours.gpkg and truth.tif")
parser.add_argument("--levee", type=Path, help="instead: a folder of points.gpkg, breaklines.gpkg and truth.tif")
parser.add_argument("--faults", type=Path, help="instead: a folder of points.gpkg, faults.gpkg and truth.tif")
parser.add_argument("--passes", type=Path, nargs="+", default=[], help="folders of pass_N.tif, truth.tif, average.tif")
parser.add_argument("--ssmis", type=Path, help="an SSMIS orbit at 37 GHz")
parser.add_argument("--keep", type=Path, help="a folder in which the large workloads, 5 GB, stay for the next run")
options = parser.parse_args()

gdal.UseExceptions()
print(f"{os.cpu_count()} cores ({platform.machine()}), GDAL {gdal.__version__}, numba {numba.__version__}")
if not PEER_PYTHON.exists():
    print("pyresample and startinpy are not installed; `scripts/benchmark --install-peers` adds them.")
with tempfile.TemporaryDirectory() as temporary:
    scratch, wanted, repeats = Path(temporary), set(options.only), options.repeats
    if wanted & {"swaths", "choice", "papers"}:
        flights = [folder.absolute() for folder in options.flights or swaths.make_flights(scratch, options.photograph)]
    if wanted & {"toolbox", "points", "spline", "kriging", "choice"}:
        terrain = (options.terrain or points.make_terrain(scratch)).absolute()
    if wanted & {"kriging", "choice", "papers"}:
        sky = options.sky or kriging.make_sky(scratch)
    if wanted & {"toolbox", "first-runs"}:
        survey = (options.faults or toolbox.make_survey(scratch)).absolute()
        image = (options.image or resampling.make_image(scratch)).absolute()
    if "toolbox" in wanted:
        deep = swaths.make_flight(scratch / "deep", bands=160)
        orbit = options.ssmis and options.ssmis.absolute()
        toolbox.file_to_file(toolbox.usual_jobs(survey, terrain, image, deep, orbit, scratch), scratch, repeats)
        toolbox.batch(survey, scratch)
    if "first-runs" in wanted:
        toolbox.first_runs(survey, image, scratch)
    if "swaths" in wanted:
        for folder in flights:
            swaths.on_arrays(folder, scratch, repeats)
    if "control-points" in wanted:
        control_points.position_errors(scratch)
    if "points" in wanted:
        points.on_arrays(terrain, scratch, repeats)
        points.clustered(options.clustered, repeats)
    if "series" in wanted:
        points.series(scratch, repeats)
    if "spline" in wanted:
        lines.spline_speed(terrain, scratch, repeats)
        lines.spline_growth(repeats)
    if "lines" in wanted:
        lines.contours(options.contours, scratch)
        lines.breaklines(options.levee)
        lines.faults(options.faults)
    if "many-lines" in wanted:
        lines.many_breaklines(repeats)
    if "kriging" in wanted:
        kriging.sky(sky, scratch, repeats)
        kriging.terrain(terrain, repeats)
    if "energy" in wanted:
        energy.accuracy(options.towns, options.lidar)
        energy.speed(options.lidar, scratch, repeats)
    if "area" in wanted:
        mosaics.area_beside_harp(scratch, repeats)
    if "mosaics" in wanted:
        mosaics.many_granules(scratch)
    if "deconvolution" in wanted:
        mosaics.passes(options.passes, scratch)
        mosaics.deconvolution_growth()
        mosaics.source_fluxes()
        if options.ssmis:
            mosaics.left_out_scans(options.ssmis)
    if "choice" in wanted:
        cases = list(choice.survey_cases(options.surveys)) if options.surveys else []
        cases += [choice.layer_case(*own) for own in ((sky, "noisy"), (sky, "clean"), (terrain, "points"))]
        cases += [choice.layer_case(town, "points", 1) for town in options.towns or [energy.make_town(scratch)]]
        flown = list(map(choice.flight_case, flights))
        choice.automatic(cases + flown, repeats)
        choice.tuning(flown)
    if "threads" in wanted:
        scale.threads(repeats)
    if "scale" in wanted:
        scale.large_jobs(options.keep or scratch)
    if "papers" in wanted:
        papers.ringaby(flights[0], repeats)
        papers.zinger_town(options.towns)
        papers.zinger_sky(sky)
        papers.kraus_mikhail()
        resampling.compare_kernels(options.satellite or flights[0] / "truth.tif")
        resampling.thematic_mapper(options.photograph or flights[0] / "truth.tif")
