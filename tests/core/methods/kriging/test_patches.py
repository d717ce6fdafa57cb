"""Kriging in overlapping patches, and the model that adapts to each place."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from geostatistics import krige, simulate
from gridwright.core import Grid, Kriging, Model, Points, Variogram, regrid
from gridwright.core.base.lanes import packets
from gridwright.core.base.threads import Pool
from gridwright.core.geometry.charts import Plane
from gridwright.core.methods.kriging.covariance.models import Covariance
from gridwright.core.methods.kriging.covariance.table import look_up, table_of
from gridwright.core.methods.kriging.patch_cover import NARROW, NOISY, WIDE, Frame, PatchCover
from gridwright.core.methods.kriging.patch_systems import PatchSystems
from helpers import PATTERNS, centres, scatter

GRID = Grid.from_extent((0, 0, 100, 100), 2.5)


@pytest.fixture(scope="module")
def pool():
    with Pool(2) as threads:
        yield threads


@pytest.mark.parametrize("reach", [WIDE, NARROW, NOISY])
@pytest.mark.parametrize("kind", PATTERNS)
def test_a_patch_holds_all_samples_within_it_and_the_weights_sum_to_one(kind, reach, pool):
    x, y = np.unique(scatter(kind, 1500), axis=1)
    cover = PatchCover(x, y, Frame.around(x, y, reach), pool)
    for (u, v, half), members in zip(cover.places, cover.members):
        within = np.flatnonzero(np.maximum(abs(cover.u - u), abs(cover.v - v)) < half)
        assert members[0] >= 0
        assert set(within) <= set(members)
    shares = cover.shares(*map(packets, np.random.default_rng(0).uniform(-40, 80, (2, 640))))
    np.testing.assert_allclose(np.bincount(shares.targets, shares.weights, 640), 1)


@pytest.mark.parametrize("simple", [False, True])
@pytest.mark.parametrize("model", [Variogram(1, 35, 2, 0), Variogram(4, 30, 2, 0.2, 70, 2.5, 1.3)])
def test_a_single_patch_is_textbook_kriging(model, simple, pool):
    at, values = simulate(model, 37)
    targets = simulate(model, 48, seed=1)[0]
    x, y = at.real.copy(), at.imag.copy()
    systems = PatchSystems(
        x, y, Plane().lift(x, y), values[None], [Covariance.of(model)], Frame.around(x, y), simple, False, pool
    )
    target_x, target_y = packets(targets.real), packets(targets.imag)
    blend = systems.predict(target_x, target_y, Plane().lift(target_x, target_y), with_variance=True)
    expected = krige(model, at, values, targets, lambda at: [] if simple else [np.ones(at.size)])
    for found, own in zip((blend.columns[0], blend.variance, blend.multiplier), expected):
        np.testing.assert_allclose(found.ravel(), own, atol=1e-6)


def test_many_patches_come_close_to_one_system():
    model = Variogram(2, 40, 2, 0.1)
    at, values = simulate(model, 700)
    raster = regrid(Points(values, at.real, at.imag), Kriging(variogram=model, drift=1), GRID, standard_error=True)
    x, y = centres(GRID)
    estimates, variances, _ = krige(model, at, values, (x + 1j * y).ravel(), lambda at: [at.real**0, at.real, at.imag])
    assert np.sqrt(np.mean((raster.values.ravel() - estimates) ** 2 / variances)) < 0.05
    np.testing.assert_allclose(raster.standard_error.ravel(), np.sqrt(variances), rtol=0.03)


def test_a_map_from_a_track_has_no_cliffs():
    along = np.linspace(0, 1, 900)
    x, y = 100 * along, 50 + 35 * np.sin(9 * along)
    depths = 10 + 5 * np.sin(x / 7) * np.cos(y / 11) + np.random.default_rng(0).normal(0, 0.2, x.size)

    def steepening(**search):
        """Return the largest step on fine cells over that on cells four times as large. A slope gives a quarter."""
        kriging = Kriging(variogram=Variogram(4, 60, 9, 0.04, smoothness=1), **search)
        coarse, fine = (
            regrid(Points(depths, x, y), kriging, Grid.from_extent((0, 0, 100, 100), cell)).values[0]
            for cell in (1, 0.25)
        )
        return abs(np.diff(fine)).max() / abs(np.diff(coarse)).max()

    assert steepening() < 0.45 < steepening(neighbours=16, sectors=1)


def test_nested_structures_add_up_in_the_table():
    nested = Covariance(Model.MATERN, 1.0, smoothness=1.5, structures=(0.1, 0.2, 0.7))
    lags = np.geomspace(0.01, 100, 50)
    parts = [Variogram(4, 4.0**step, share, 0, smoothness=1.5) for step, share in enumerate(nested.structures)]
    expected = sum(part.semivariance(lags) for part in parts)
    np.testing.assert_allclose(look_up(table_of(nested), lags**2), expected, rtol=1e-7)
    np.testing.assert_allclose(nested.semivariance(lags), expected)


def test_stretching_multiplies_anisotropies():
    model = Covariance(Model.EXPONENTIAL, 30, azimuth=20, ratio=3)
    np.testing.assert_allclose(model.stretched(20, 2).form, Covariance(2, 30 * 2**0.5, azimuth=20, ratio=6).form)
    np.testing.assert_allclose(model.stretched(110, 3).form, Covariance(2, 30 / 3**0.5).form, atol=1e-12)


def held_out(at, values, count, kriging):
    """Return the errors and the standard errors at the samples after the first `count`."""
    grid = Grid.from_extent((-1, -1, 101, 101), 0.5)
    raster = regrid(Points(values[:count], at[:count].real, at[:count].imag), kriging, grid, standard_error=True)
    x, y = centres(grid)
    estimates, errors = (
        RegularGridInterpolator((y[::-1, 0], x[0]), plane[0, ::-1].astype(float))((at[count:].imag, at[count:].real))
        for plane in (raster.values, raster.standard_error)
    )
    return estimates - values[count:], errors


def test_the_direction_and_the_errors_follow_the_place():
    """The west has ridges that run north, and the east has ridges four times as high that run east."""
    at, north = simulate(Variogram(4, 40, 1, 0.001, 0, 4, 1.0), 1500)
    _, east = simulate(Variogram(4, 40, 16, 0.016, 90, 4, 1.0), 1500)
    share = np.clip((at.real - 45) / 10, 0, 1)
    values = (1 - share) * north + share * east
    errors, standard_errors = held_out(at, values, 500, Kriging())
    one_model_errors, _ = held_out(at, values, 500, Kriging(neighbours=500))
    is_west, is_east = at[500:].real < 40, at[500:].real > 60
    assert errors[is_west].std() < 0.85 * one_model_errors[is_west].std()
    assert errors[is_east].std() < 1.05 * one_model_errors[is_east].std()
    assert np.median(standard_errors[is_west]) < 0.65 * np.median(standard_errors[is_east])
    assert np.mean((abs(errors) < 1.96 * standard_errors)[is_east]) > 0.9
