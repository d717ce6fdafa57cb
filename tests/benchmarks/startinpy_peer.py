"""Times startinpy's natural neighbour once. It runs in the peers' own Python: `startinpy_peer.py IN.npz OUT.npz`."""

import sys
import time

import numpy as np
import startinpy

saved = np.load(sys.argv[1])
points, targets = saved["points"], saved["targets"]
start = time.perf_counter()
# It walks from its last insertion and its last query, so both come in winding strips.
strip = points[:, 1] // (np.ptp(points[:, 1]) / 300)
mesh = startinpy.DT()
mesh.snap_tolerance = 1e-9
mesh.insert(points[np.lexsort((np.where(strip % 2, -1, 1) * points[:, 0], strip))])
targets[1::2] = targets[1::2, ::-1].copy()
values = mesh.interpolate({"method": "NNI"}, targets.reshape(-1, 2)).reshape(targets.shape[:2])
values[1::2] = values[1::2, ::-1].copy()
np.savez(sys.argv[2], values=values, seconds=time.perf_counter() - start)
