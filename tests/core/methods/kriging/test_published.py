"""Against KT3D, gstat and two public data sets with known truth."""

import io
import shutil
import subprocess

import numpy as np
import pytest

from gridwright.core import Covariate, Grid, Kriging, Points, Variogram, regrid


def table(folder, name):
    return np.genfromtxt(folder / "points" / name, delimiter=",", names=True)


def at(raster, x, y):
    cells = (0, *(axis.astype(int) for axis in raster.grid.cell_positions(x, y)))
    return raster.values[cells], raster.standard_error[cells].astype(float)


@pytest.mark.parametrize("drift", [0, 1])
def test_kt3d(real_data, drift):
    x, y, values = np.loadtxt(real_data / "points/kt3d/test_data.txt").T
    expected = np.loadtxt(real_data / f"points/kt3d/test{drift + 1}_answer.asc", skiprows=7, max_rows=100)
    grid, method = (
        Grid((1067250, 50, 0, 243946.5, 0, -25), 100, 100),
        Kriging(variogram=Variogram(2, 3000, 500, 0), drift=drift),
    )
    np.testing.assert_allclose(regrid(Points(values, x, y), method, grid).values[0], expected, rtol=0, atol=1e-4)


GSTAT = {
    "ordinary": ("1, vgm(.59, 'Sph', 897, .05)", Variogram(1, 897, 0.64, 0.05), {}),
    "simple": ("1, vgm(.59, 'Exp', 300, .05), beta=5.9", Variogram(2, 900, 0.64, 0.05), {"mean": 5.9}),
    "drift": ("I(x-18e4)+I(y-33e4), vgm(.5, 'Gau', 900/sqrt(3), .1)", Variogram(3, 900, 0.6, 0.1), {"drift": 1}),
    "anisotropic": ("1, vgm(.6, 'Sph', 1500, 0, anis=c(40, .4))", Variogram(1, 1500, 0.6, 0, 40, 2.5), {}),
    "local": ("1, vgm(.59, 'Sph', 897, .05), nmax=20", Variogram(1, 897, 0.64, 0.05), {"neighbours": 20}),
    "linear": ("1, vgm(.001, 'Lin', 0, .05)", Variogram(5, 1000, 1.05, 0.05), {}),
    "covariate": ("I((x-18e4)*(y-33e4)), vgm(.59, 'Exp', 300, .05)", Variogram(2, 900, 0.64, 0.05), {}),
}


@pytest.mark.parametrize("name", GSTAT)
def test_gstat_on_meuse(real_data, name):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(gstat)"], check=False).returncode:
        pytest.skip("R's gstat is absent; Debian has it as r-cran-gstat")
    call, model, settings = GSTAT[name]
    formula, rest = call.split(", ", 1)
    script = (
        "library(sp); library(gstat); data(meuse); data(meuse.grid); meuse.grid$x = meuse.grid$x + 0.37;"
        f"k = krige(log(zinc) ~ {formula}, ~x+y, meuse, meuse.grid, {rest}, debug.level=0);"
        "write.table(format(k, digits=15), quote=FALSE, row.names=FALSE, col.names=FALSE)"
    )
    printed = subprocess.run(["Rscript", "-e", script], check=True, capture_output=True, text=True).stdout
    x, y, estimates, variances = np.loadtxt(io.StringIO(printed)).T
    meuse, grid = table(real_data, "meuse.csv"), Grid.from_extent((178400.37, 329560, 181600.37, 333800), 40)
    if name == "covariate":
        east, north = grid.position(np.arange(grid.rows)[:, None] + 0.5, np.arange(grid.columns) + 0.5)
        settings = {"covariates": [Covariate((east - 18e4) * (north - 33e4), grid)]}
    points = Points(np.log(meuse["zinc"]), meuse["x"], meuse["y"])
    found, errors = at(regrid(points, Kriging(variogram=model, **settings), grid, standard_error=True), x, y)
    np.testing.assert_allclose(found, estimates, rtol=1e-6)
    np.testing.assert_allclose(errors**2, variances, rtol=1e-6)


def test_sic97(real_data):
    given, test = table(real_data, "sic97_train.csv"), table(real_data, "sic97_test.csv")
    grid = Grid.from_extent((-170e3, -120e3, 180e3, 120e3), 400)
    raster = regrid(Points(given["rainfall"], given["X"], given["Y"]), Kriging(), grid, standard_error=True)
    estimates, errors = at(raster, test["X"], test["Y"])
    assert np.sqrt(np.mean((estimates - test["rainfall"]) ** 2)) <= 56
    assert 0.9 <= np.mean(abs(estimates - test["rainfall"]) <= 1.96 * errors) <= 0.99


def test_walker_lake(real_data):
    given, truth = table(real_data, "walker_sample.csv"), table(real_data, "walker_exhaustive.csv")
    grid = Grid.from_extent((0.5, 0.5, 260.5, 300.5), 1)
    raster = regrid(Points(given["V"], given["X"], given["Y"]), Kriging(), grid, standard_error=True)
    assert np.sqrt(np.mean((at(raster, truth["X"], truth["Y"])[0] - truth["V"]) ** 2)) <= 147
