"""Clocks, peak memory, the error measure and tables."""

import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from gridwright.core import Feedback, Grid
from gridwright.core.io.readers.options import PointInput
from gridwright.core.io.readers.points.reading import load_points

ROOT = Path(__file__).resolve().parents[2]
QGIS, PEER_PYTHON = ROOT / "scripts" / "qgis-process", ROOT / ".venv-peers" / "bin" / "python"
THREADS = 2
MARGIN = 5  # cells inside the footprint that are left out of the error


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print(
            "| "
            + " | ".join(f"{cell:.2f}" if isinstance(cell, (float, np.floating)) else str(cell) for cell in row)
            + " |"
        )


def grid_of(folder):
    truth = gdal.Open(str(folder / "truth.tif"))
    return Grid(truth.GetGeoTransform(), truth.RasterXSize, truth.RasterYSize, truth.GetSpatialRef())


def read_truth(folder):
    return gdal.Open(str(folder / "truth.tif")).ReadAsArray()


def read_layer(path):
    return load_points(PointInput(str(path), field="z", is_layer=True), Feedback())


def write_workload(folder, grid, truth, x, y, sets):
    """Write truth.tif, and a GeoPackage with the field z for each set of values."""
    folder.mkdir()
    named = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "AUTODETECT_TYPE=YES", "KEEP_GEOM_COLUMNS=NO"]
    for name, values in sets.items():
        np.savetxt(folder / f"{name}.csv", np.column_stack([x, y, values]), "%.4f", ",", header="x,y,z", comments="")
        text = gdal.OpenEx(str(folder / f"{name}.csv"), gdal.OF_VECTOR, open_options=named)
        gdal.VectorTranslate(str(folder / f"{name}.gpkg"), text, dstSRS=grid.crs.ExportToWkt(), reproject=False)
    raster = gdal.GetDriverByName("GTiff").Create(
        str(folder / "truth.tif"), grid.columns, grid.rows, 1, gdal.GDT_Float32
    )
    raster.SetGeoTransform(grid.geotransform)
    raster.SetSpatialRef(grid.crs)
    raster.WriteArray(truth)
    return folder


def best_time(work, repeats, warm_up=True):
    """Return the seconds of the fastest run, and the last result."""
    result, times = work() if warm_up else None, []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def run_command(command, environment=None, watch_memory=False):
    """Return seconds, the summed peak memory of all its processes in MB, and what it printed."""
    peaks = {}
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
        while watch_memory and process.poll() is None:
            _note_peaks(process.pid, peaks)
            time.sleep(0.02)
        process.wait()
        seconds = time.perf_counter() - start
        log.seek(0)
        printed = log.read()
    if process.returncode:
        raise SystemExit(f"{command[0]} failed:\n{printed}")
    return seconds, sum(peaks.values()) * 1024 / 1e6, printed


def whole_run(command, output, repeats):
    """Return the best seconds and the highest memory in MB of up to three runs, after one that may compile."""
    runs = []
    for _ in range(min(repeats, 3) + 1):
        output.unlink(missing_ok=True)
        runs.append(run_command(command, watch_memory=True))
    return min(run[0] for run in runs[1:]), round(max(run[1] for run in runs[1:]))


def _note_peaks(pid, peaks):
    with contextlib.suppress(OSError, IndexError):
        peaks[pid] = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                _note_peaks(child, peaks)


class Scorer:
    """Judges band 1 against the truth, within a footprint that GDAL draws between the sample centres."""

    def __init__(self, truth, grid, x, y):
        self.truth, self.footprint = truth, _footprint(grid, x, y)
        self.inner = ndimage.binary_erosion(self.footprint, iterations=MARGIN)
        slope = np.hypot(*np.gradient(truth))
        self.edges = self.inner & (slope >= np.percentile(slope[self.inner], 90))
        # A pixel reaches half a step beyond its centre; one more cell allows for the rasterised outline.
        longest = np.hypot(np.diff(x, axis=0), np.diff(y, axis=0)).max() + np.hypot(np.diff(x), np.diff(y)).max()
        self.outside = ndimage.distance_transform_edt(~self.footprint) > longest / 2 / grid.geotransform[1] + 1

    def __call__(self, estimate):
        """Return mean relative error in %, the same on edges, holes, and cells filled outside."""
        filled, error = np.isfinite(estimate), 100 * abs(estimate - self.truth) / self.truth
        return (
            error[self.inner & filled].mean(),
            error[self.edges & filled].mean(),
            int((self.footprint & ~filled).sum()),
            int((self.outside & filled).sum()),
        )


def _footprint(grid, x, y):
    source = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = source.CreateLayer("strips", grid.crs)
    for line in range(len(x) - 1):
        ring = [*zip(x[line], y[line]), *zip(x[line + 1, ::-1], y[line + 1, ::-1]), (x[line, 0], y[line, 0])]
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON(({','.join(f'{a} {b}' for a, b in ring)}))"))
        layer.CreateFeature(feature)
    canvas = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows)
    canvas.SetGeoTransform(grid.geotransform)
    canvas.SetSpatialRef(grid.crs)
    gdal.RasterizeLayer(canvas, [1], layer, burn_values=[1])
    return canvas.ReadAsArray() > 0
