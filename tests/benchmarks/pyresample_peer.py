"""Times pyresample on a saved swath. It runs in the peers' own Python: `pyresample_peer.py IN.npz OUT.npz`."""

import sys
import time

import numpy as np
import pyproj
import pyresample
from pyresample import ewa, geometry, kd_tree
from pyresample.gradient._gradient_search import one_step_gradient_search

saved = np.load(sys.argv[1])
crs, bands = str(saved["crs"]), saved["cube"].astype(np.float32)
stacked = np.ascontiguousarray(np.moveaxis(bands, 0, -1))
longitude, latitude = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(saved["x"], saved["y"])


def geometries():
    area = geometry.AreaDefinition("grid", "", "", crs, *saved["size"].tolist(), saved["bounds"].tolist())
    return geometry.SwathDefinition(longitude, latitude), area


def nearest():
    swath, area = geometries()
    return kd_tree.resample_nearest(swath, stacked, area, 1.0, fill_value=np.nan)[..., 0]


def gaussian():
    swath, area = geometries()
    return kd_tree.resample_gauss(swath, stacked, area, 1.0, [0.25] * len(bands), 9, fill_value=np.nan)[..., 0]


def elliptical():
    swath, area = geometries()
    _, columns, rows = ewa.ll2cr(swath, area)
    return ewa.fornav(columns, rows, area, tuple(bands), rows_per_scan=len(rows))[1][0]


def gradient_search():
    """Time the kernel alone, with positions in the grid's CRS, their gradients and the cell centres made beforehand."""
    return one_step_gradient_search(doubles, saved_x, saved_y, *gradients, *cells, method="bilinear")[0]


saved_x, saved_y, doubles = saved["x"], saved["y"], bands.astype(np.float64)
gradients, cells = [*np.gradient(saved_x), *np.gradient(saved_y)], geometries()[1].get_proj_coords()
peers = {"nearest": nearest, "Gaussian": gaussian, "EWA": elliptical, "gradient search": gradient_search}
results = {"version": pyresample.__version__}
for name, work in peers.items():
    results[name], times = work(), []
    for _ in range(int(saved["repeats"])):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    results[f"{name} seconds"] = min(times)
np.savez(sys.argv[2], **results)
