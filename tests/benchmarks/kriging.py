"""Kriges a noisy sky beside gstat, and a million heights beside our own IDW."""

import shutil

import numpy as np
from measure import (
    THREADS,
    best_time,
    grid_of,
    read_layer,
    read_truth,
    run_command,
    table,
    write_workload,
)

from gridwright.core import Grid, InverseDistance, Kriging, Variogram, regrid
from gridwright.core.jobs.simulation.survey import simulate_survey
from helpers import centres

GSTAT = """
library(sp); library(gstat); a = commandArgs(TRUE); p = read.csv(a[1]); g = read.csv(a[2])
coordinates(p) = ~x+y; coordinates(g) = ~x+y; model = vgm(0.8, "Sph", 45, as.numeric(a[4]))
seconds = system.time(k <- krige(z ~ 1, p, g, model, nmax=32, debug.level=0))[3]
writeLines(format(c(seconds, k$var1.pred), digits=12), a[3])
"""


def make_sky(scratch):
    x, y, clean, noise, truth = simulate_survey(48_000, (5, 14))
    grid = Grid.from_extent((0, 0, 512, 512), 1, "EPSG:32632")
    return write_workload(scratch / "sky", grid, truth, x, y, {"clean": clean, "noisy": clean + noise})


def rmse(values, truth):
    return f"{np.sqrt(np.mean((values.reshape(truth.shape) - truth) ** 2)):.4f}"


def sky(folder, scratch, repeats):
    grid, truth, rows = grid_of(folder), read_truth(folder), []
    for name, nugget in {"noisy": 1, "clean": 0}.items():
        data = read_layer(folder / f"{name}.gpkg")
        if shutil.which("Rscript"):
            cells = centres(grid)
            for file, columns in {"p.csv": (data.x, data.y, data.values), "g.csv": tuple(map(np.ravel, cells))}.items():
                header = ",".join("xyz"[: len(columns)])
                np.savetxt(scratch / file, np.column_stack(columns), delimiter=",", header=header, comments="")
            run_command(
                ["Rscript", "-e", GSTAT.strip().replace("\n", ";"), *(scratch / f"{n}.csv" for n in "pgk"), nugget]
            )
            printed = np.loadtxt(scratch / "k.csv")
            rows.append([name, "gstat, spherical model given, 32 neighbours", printed[0], rmse(printed[1:], truth)])
        given = Kriging(variogram=Variogram(1, 45, 0.8 + nugget, nugget), neighbours=32, sectors=1)
        for label, method in {"**Gridwright**, the same": given, "**Gridwright**, no parameters": Kriging()}.items():
            seconds, raster = best_time(
                lambda data=data, method=method: regrid(data, method, grid, standard_error=True, threads=THREADS),
                repeats,
            )
            rows.append([name, label, seconds, rmse(raster.values, truth)])
    table("Sky: 48,000 points onto 512 x 512, with variances", ["Sky", "Method", "Time, s", "RMSE"], rows)


def terrain(folder, repeats):
    grid, truth, data, rows = grid_of(folder), read_truth(folder), read_layer(folder / "points.gpkg"), []
    for name, method in {"idw": InverseDistance(), "kriging": Kriging()}.items():
        seconds, raster = best_time(lambda method=method: regrid(data, method, grid, threads=THREADS), repeats)
        rows.append([name, seconds, rmse(raster.values, truth)])
    header = ["Method", "On arrays, s", "RMSE"]
    table(f"{data.x.size:,} points with no parameters, fitting included", header, rows)
