"""The position error of a scan that is placed by control points, beside GDAL's warps."""

import numpy as np
from measure import table

from gridwright.core import read_swath
from scanned_map import Scan

SCANS = 20
# The number of points, and the standard deviations of the distortion and of their noise, in pixels.
SETTINGS = [(15, 4, 1), (30, 4, 1), (60, 4, 1), (200, 4, 1), (60, 4, 0.3), (60, 1, 1)]


def position_errors(scratch):
    rows = []
    for count, distortion, noise in SETTINGS:
        errors = []
        for seed in range(100, 100 + SCANS):
            scan = Scan(seed, count, distortion, noise)
            path = scan.write(scratch / "scan.tif")
            errors.append(scan.errors(path, read_swath(path)))
        wins = sum(min(error, key=error.get) == "Gridwright" for error in errors)
        means = [np.mean([error[name] for error in errors]) for name in errors[0]]
        rows.append([count, str(distortion), str(noise), *means, f"{wins} of {SCANS}"])
    table("Control points", ["Points", "Distortion", "Noise", *errors[0], "Lowest on"], rows)
