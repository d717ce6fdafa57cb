import numpy as np
import pytest

from gridwright.core import Convolution, Grid, Hypersurface, Image, Kernel, Nearest, Optimal, Swath, regrid
from helpers import EAST, SCANS, centres, scan, scene

METHODS = [*(Convolution(kernel) for kernel in Kernel), Hypersurface(), Optimal()]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_a_sheared_lattice_gives_what_the_raster_does(method):
    source = Grid((EAST, 0.9, 0.3, 60, 0.4, -1.3), 50, 40)
    values = scene(*centres(source)) + np.random.default_rng(0).normal(0, 3, (40, 50))
    values[10:14, 20:30] = np.nan
    grid = Grid.from_extent((EAST + 0.013, 0, EAST + 60, 80.007), 0.6)
    found, expected = (
        regrid(data, method, grid).values for data in (Swath(values, *centres(source)), Image(values, source))
    )
    assert np.mean(np.isnan(found) != np.isnan(expected)) < 1e-3
    assert np.nanmax(abs(found - expected)) < 1e-3


@pytest.mark.parametrize("geometry", SCANS)
@pytest.mark.parametrize(
    "method", [Convolution(), Convolution(Kernel.BILINEAR), Hypersurface(), Optimal()], ids=lambda method: method.name
)
def test_no_holes_where_lines_cross_or_overlap(geometry, method):
    x, y = scan(geometry)
    raster, nearest = (regrid(Swath(scene(x, y), x, y), how) for how in (method, Nearest()))
    assert np.array_equal(np.isnan(raster.values), np.isnan(nearest.values))
    errors, worst = (abs(made.values - scene(*centres(raster.grid))) for made in (raster, nearest))
    assert np.nanmedian(errors) < 0.25 * np.nanmedian(worst)
    assert np.nanmax(errors) < 1.5 * np.nanmax(worst)


def test_taps_do_not_reach_across_a_gap():
    x, y = np.meshgrid(np.arange(40.0) + 30 * (np.arange(40) >= 20), np.arange(30.0) + 30 * (np.arange(30) >= 15))
    values = regrid(Swath(1.0 * (x > 35) + 2 * (y > 30), x, y), Convolution(Kernel.LANCZOS), cell_size=0.3).values
    assert set(values[np.isfinite(values)]) == {0, 1, 2, 3}


@pytest.mark.parametrize("method", [Convolution(), Hypersurface()], ids=lambda method: method.name)
def test_large_cells_do_not_alias(method):
    x, y = scan("straight", 60, 80)
    stripes = np.sin(2.6 * np.arange(80)) + 0 * x
    assert np.nanmedian(abs(regrid(Swath(stripes, x, y), method, cell_size=2.2).values)) < 0.03
