"""Rectifies simulated flights, and measures what starting a run costs."""

import shutil
from pathlib import Path

import numpy as np
from measure import PEER_PYTHON, THREADS, Scorer, best_time, grid_of, run_command, table
from osgeo import gdal

from gridwright.core import Convolution, InverseDistance, Kernel, Kriging, Metric, Nearest, Splat, Swath, regrid
from gridwright.core.jobs.simulation.flight import simulate_flight

METHODS = {
    "nearest": Nearest(),
    "IDW": InverseDistance(),
    "IDW, isotropic": InverseDistance(Metric(2)),
    "splat": Splat(),
    "splat, footprint only": Splat(Metric(1)),
    "bilinear": Convolution(Kernel.BILINEAR),
    "cubic": Convolution(),
    "kriging": Kriging(),
}


def gdalwarp_command(folder, scratch, kernel):
    grid, igm = grid_of(folder), str(folder / "cube_igm.img")
    vrt = gdal.Translate(str(scratch / "cube.vrt"), str(folder / "cube.img"), format="VRT")
    about = {"SRS": grid.crs.ExportToWkt(), "X_DATASET": igm, "Y_DATASET": igm, "X_BAND": "1", "Y_BAND": "2"}
    steps = {"PIXEL_OFFSET": "0", "LINE_OFFSET": "0", "PIXEL_STEP": "1", "LINE_STEP": "1"}
    vrt.SetMetadata({**about, **steps, "GEOREFERENCING_CONVENTION": "PIXEL_CENTER"}, "GEOLOCATION")
    options = f"-q -overwrite -geoloc -r {kernel} -multi -wo NUM_THREADS={THREADS} -wm 1000 -dstnodata 0 -co TILED=YES"
    window = ["-t_srs", about["SRS"], "-te", *grid.bounds, "-ts", grid.columns, grid.rows]
    return ["gdalwarp", *options.split(), *window, scratch / "cube.vrt", scratch / "out.tif"]


def peer_results(folder, scratch, cube, x, y, repeats):
    """Yield name, seconds and band 1 for each peer that is installed. gdalwarp is a process, so it is not timed."""
    for kernel in ("near", "bilinear", "cubic") if shutil.which("gdalwarp") else ():
        run_command(gdalwarp_command(folder, scratch, kernel))
        band = gdal.Open(str(scratch / "out.tif")).ReadAsArray()[0]
        yield f"gdalwarp {kernel}", "", np.where(band == 0, np.nan, band)
    if PEER_PYTHON.exists():
        grid = grid_of(folder)
        about = {"crs": grid.crs.ExportToWkt(), "size": (grid.columns, grid.rows), "bounds": grid.bounds}
        np.savez(scratch / "swath.npz", cube=cube, x=x, y=y, repeats=repeats, **about)
        script = Path(__file__).with_name("pyresample_peer.py")
        run_command([PEER_PYTHON, script, scratch / "swath.npz", scratch / "peer.npz"])
        saved = np.load(scratch / "peer.npz")
        for name in ("nearest", "Gaussian", "EWA", "gradient search"):
            yield f"pyresample {saved['version']} {name}", float(saved[f"{name} seconds"]), saved[name]


def on_arrays(folder, scratch, repeats):
    cube, (x, y), truth = (
        gdal.Open(str(folder / name)).ReadAsArray() for name in ("cube.img", "cube_igm.img", "truth.tif")
    )
    grid = grid_of(folder)
    score = Scorer(truth, grid, x, y)

    def ours(method):
        return regrid(Swath(cube, x, y), method, grid, threads=THREADS)

    def shown(scores):
        return f"{scores[0]:.3f}", *scores[1:]

    def judge(raster):
        return score(np.where(raster.values[0] == raster.nodata, np.nan, raster.values[0]))

    rows = [
        [name, seconds, *shown(score(band))]
        for name, seconds, band in peer_results(folder, scratch, cube, x, y, repeats)
    ]
    for name, method in METHODS.items():
        seconds, raster = best_time(lambda method=method: ours(method), repeats)
        rows.append([f"**Gridwright {name}**", seconds, *shown(judge(raster))])
    # The isotropic rival gets every advantage: the default width, or any fixed one, chosen against the truth.
    widths = [None, *np.round(np.geomspace(0.12, 0.5, 16), 3).tolist()]
    scores = {width: judge(ours(Splat(Metric(2, sigma_surface=width)))) for width in widths}
    best = min(scores, key=lambda width: scores[width][1])
    rows.append([f"**Gridwright splat, isotropic, best width ({best or 'default'})**", "", *shown(scores[best])])
    size = f"{len(x)} x {x.shape[1]} x {len(cube)} onto {grid.columns} x {grid.rows}"
    table(f"{folder.name}: {size}", ["Method", "Time, s", "Error %", "Edges %", "Holes", "Outside"], rows)


def make_flight(folder, **options):
    folder.mkdir()
    simulate_flight(**options).save(folder)
    return folder


def make_flights(scratch, photograph):
    scenes = {"painted": None, **({"photograph": gdal.Open(str(photograph)).ReadAsArray()} if photograph else {})}
    return [make_flight(scratch / name, photograph=scene) for name, scene in scenes.items()]
