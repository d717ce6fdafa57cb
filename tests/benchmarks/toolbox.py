"""Times whole jobs from file to file, as a user of QGIS meets them, beside the GDAL tool that they would pick."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import QGIS, THREADS, best_time, grid_of, run_command, table, whole_run, write_workload
from osgeo import gdal
from points import GRID, height
from swaths import gdalwarp_command, make_flight

from gridwright.core import Grid
from helpers import centres

IN_QGIS = Path(__file__).with_name("in_qgis.py")
DIALOG_SECONDS = 20
SLOW_PEER = 10  # seconds; such a peer runs once
BATCH_JOBS = 100


class Job(NamedTuple):
    label: str
    algorithm: str
    parameters: dict
    peer: str = ""
    peer_command: tuple = ()


def make_survey(scratch):
    x, y = np.random.default_rng(1).uniform(GRID.bounds[:2], GRID.bounds[2:], (400, 2)).T
    grid = Grid.from_extent(GRID.bounds, 5, GRID.crs)
    return write_workload(scratch / "survey", grid, height(*centres(grid)), x, y, {"points": height(x, y)})


def point_job(label, algorithm, folder, scratch, peer="", peer_algorithm=""):
    grid = grid_of(folder)
    west, south, east, north = grid.bounds
    window = ["-txe", west, east, "-tye", north, south, "-outsize", grid.columns, grid.rows]
    options = f"-q -zfield z -a {peer_algorithm} -ot Float32 --config GDAL_NUM_THREADS {THREADS}".split()
    command = ["gdal_grid", *options, *window, folder / "points.gpkg", scratch / "out.tif"]
    parameters = {"INPUT": f"{folder}/points.gpkg", "FIELD": "z", "TEMPLATE": f"{folder}/truth.tif"}
    return Job(label, algorithm, parameters, peer, command if peer else ())


def swath_job(label, algorithm, folder, scratch, with_peer=False):
    job = Job(label, algorithm, {"INPUT": f"{folder}/cube.img", "TEMPLATE": f"{folder}/truth.tif"})
    if with_peer:
        return job._replace(peer="gdalwarp, cubic", peer_command=gdalwarp_command(folder, scratch, "cubic"))
    return job


def image_job(algorithm, image, scratch, with_peer=False):
    cell = gdal.Open(str(image)).GetGeoTransform()[1] / 2
    job = Job("image, twice the size", algorithm, {"INPUT": str(image), "CELL_SIZE": cell})
    if with_peer:
        options = f"-q -r cubic -tr {cell} {cell} -multi -wo NUM_THREADS={THREADS} -co TILED=YES".split()
        return job._replace(peer="gdalwarp, cubic", peer_command=["gdalwarp", *options, image, scratch / "out.tif"])
    return job


def usual_jobs(survey, terrain, image, deep_flight, orbit, scratch):
    nearest_twelve = "invdistnn:radius=500:max_points=12"
    yield point_job("small survey", "pointsidw", survey, scratch, "gdal_grid, IDW of 12", nearest_twelve)
    yield point_job("small survey", "pointskriging", survey, scratch, "gdal_grid, IDW of all", "invdist")
    yield point_job("a million points", "pointslinear", terrain, scratch, "gdal_grid, linear", "linear:radius=0")
    yield point_job("a million points", "pointsidw", terrain, scratch)
    yield point_job("a million points", "pointskriging", terrain, scratch)
    yield image_job("resampleconvolution", image, scratch, with_peer=True)
    yield image_job("resamplehypersurface", image, scratch)
    yield swath_job("160 bands", "swathidw", deep_flight, scratch, with_peer=True)
    yield swath_job("160 bands", "swathkriging", deep_flight, scratch)
    for algorithm in ("swathidw", "swathkriging") if orbit else ():
        yield Job("orbit, to its own CRS", algorithm, {"INPUT": str(orbit)})
        yield Job("orbit, to Mollweide", algorithm, {"INPUT": str(orbit), "TARGET_CRS": "ESRI:54009"})


def by_qgis_process(job, scratch):
    parameters = [f"{name}={value}" for name, value in job.parameters.items()]
    return [QGIS, "run", f"gridwright:{job.algorithm}", "--", *parameters, f"OUTPUT={scratch}/out.tif"]


def in_open_qgis(job, scratch, runs, dialog_seconds=0, environment=None):
    """Return the seconds of each run in one QGIS."""
    (scratch / "out.tif").unlink(missing_ok=True)
    request = [job.algorithm, job.parameters | {"OUTPUT": str(scratch / "out.tif")}, runs, dialog_seconds]
    printed = run_command([sys.executable, IN_QGIS, json.dumps([request])], environment)[2]
    return json.loads(printed.split("Seconds:")[1].splitlines()[0])[0]


def own_start(scratch, repeats):
    """Return the seconds that qgis_process takes to do next to nothing."""
    command = [QGIS, "run", "native:createconstantrasterlayer", "--", "EXTENT=0,1,0,1", "TARGET_CRS=EPSG:4326"]
    return best_time(lambda: run_command([*command, "PIXEL_SIZE=0.1", f"OUTPUT={scratch}/native.tif"]), repeats)[0]


def peer_seconds(job, scratch, repeats):
    times = []
    while len(times) <= repeats and sum(times) < SLOW_PEER:
        (scratch / "out.tif").unlink(missing_ok=True)
        times.append(run_command(job.peer_command)[0])
    return min(times)


def file_to_file(jobs, scratch, repeats):
    rows = []
    for job in jobs:
        headless, megabytes = whole_run(by_qgis_process(job, scratch), scratch / "out.tif", repeats)
        start = own_start(scratch, repeats)
        again = min(in_open_qgis(job, scratch, 1 + repeats)[1:])
        has_peer = job.peer and shutil.which(job.peer_command[0])
        peer = [job.peer, peer_seconds(job, scratch, repeats)] if has_peer else ["", ""]
        rows.append([job.label, job.algorithm, again, headless, headless - start, megabytes, *peer])
    header = ["Job", "Algorithm", "In QGIS, s", "qgis_process, s", "Less QGIS's start, s", "Peak memory, MB"]
    table("From file to file", [*header, "Peer", "Peer, s"], rows)


def batch(survey, scratch):
    seconds = in_open_qgis(point_job("", "pointsidw", survey, scratch), scratch, BATCH_JOBS)
    table(
        "A batch of small surveys by IDW", ["Jobs", "The first, s", "All, s"], [[BATCH_JOBS, seconds[0], sum(seconds)]]
    )


def first_runs(survey, image, scratch):
    """Time the first run after installing against the next: at once, after a dialog, and after Check set-up."""

    def with_cache(name):
        return {**os.environ, "GRIDWRIGHT_CACHE": str(scratch / "caches" / name)}

    flight = make_flight(scratch / "short flight", lines=200, samples=300)
    jobs = [point_job("", name, survey, scratch) for name in ("pointsidw", "pointslinear", "pointskriging")]
    jobs += [swath_job("", "swathkriging", flight, scratch), image_job("resampleconvolution", image, scratch)]
    checking = run_command([QGIS, "run", "gridwright:checksetup"], with_cache("checked"))[0]
    rows = []
    for job in jobs:
        rows.append([job.algorithm])
        for cache, dialog_seconds in ((job.algorithm, 0), (f"{job.algorithm} dialog", DIALOG_SECONDS), ("checked", 0)):
            first, later = in_open_qgis(job, scratch, 2, dialog_seconds, with_cache(cache))
            rows[-1].append(first - later)
    header = ["Algorithm", "At once", f"After {DIALOG_SECONDS} s in the dialog", "After Check set-up"]
    table(f"Seconds that a first run adds; Check set-up took {checking:.0f}", header, rows)
