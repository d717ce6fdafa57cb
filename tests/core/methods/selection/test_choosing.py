import numpy as np
import pytest

from gridwright.core import (
    Auto,
    Grid,
    GridwrightError,
    InverseDistance,
    Kriging,
    Linear,
    Metric,
    Points,
    Splat,
    Swath,
    Tuned,
    regrid,
)
from gridwright.core.jobs.simulation.town import simulate_town
from helpers import Log, centres, scan, scatter, scene


def test_a_noisy_smooth_field_is_kriged_and_the_parameters_repeat_it():
    x, y = scatter()
    points = Points(np.sin(x / 3) + np.random.default_rng(0).normal(0, 0.3, x.size), x, y)
    raster = regrid(points, Auto())
    assert raster.fitted["ALGORITHM"] == "gridwright:pointskriging"
    assert raster.fitted["RMSE"] == pytest.approx(0.32, abs=0.05)
    assert raster.fitted["PARAMETERS"] == ""
    np.testing.assert_array_equal(raster.values, regrid(points, Kriging()).values)


def test_by_mae_a_town_keeps_its_walls():
    x, y, values, height = simulate_town()
    grid = Grid.from_extent((5, 5, 145, 145), 0.5)
    raster, linear = (regrid(Points(values, x, y), method, grid) for method in (Auto(1), Linear()))
    assert raster.fitted["ALGORITHM"] == "gridwright:pointsenergy"
    assert abs(raster.values - height(*centres(grid))).mean() < 0.7 * abs(linear.values - height(*centres(grid))).mean()


@pytest.mark.parametrize("kind", ["constant", "pure noise", "on a line"])
def test_where_nothing_is_to_gain_the_safe_method_stays(kind):
    x, y = scatter(count=60)
    values = np.full(60, 0.1) if kind == "constant" else np.random.default_rng(0).normal(size=60)
    raster = regrid(Points(values, x, 2 * x if kind == "on a line" else y), Auto())
    assert raster.fitted["ALGORITHM"] == "gridwright:pointskriging"


@pytest.mark.parametrize("data", [Points(np.arange(9), *scatter(count=9)), Swath(np.eye(4), *scan(lines=4, samples=4))])
def test_too_few_samples_get_a_stated_default(data):
    log = Log()
    raster = regrid(data, Auto(), feedback=log)
    assert "too few to validate" in log.text
    assert np.array_equal(raster.values, regrid(data, Kriging()).values, equal_nan=True)


def test_a_swath_gets_a_method_as_good_as_kriging():
    x, y = scan(lines=60, samples=60)
    auto, kriged = (regrid(Swath(scene(x, y), x, y), method) for method in (Auto(), Kriging()))
    errors = [np.nanmean(abs(own.values - scene(*centres(own.grid)))) for own in (auto, kriged)]
    assert errors[0] <= errors[1]


def test_tuning_widens_the_kernel_under_heavy_noise():
    x, y = scan("straight", 90, 90)
    swath = Swath(scene(x / 3, y / 3) + np.random.default_rng(0).normal(0, 8, x.shape), x, y)
    tuning = Tuned(Splat()).study(swath)
    tuned, plain = regrid(swath, Tuned(Splat())), regrid(swath, Splat())
    truth = scene(*(axis / 3 for axis in centres(plain.grid)))
    assert tuning.improved
    assert np.nanmean(abs(tuned.values - truth)) < 0.8 * np.nanmean(abs(plain.values - truth))
    assert all(low <= tuning.optimum[name] <= high for name, (low, high) in tuning.brackets.items())


def test_given_widths_are_kept_and_structure_is_harder():
    x, y = scan(lines=70, samples=70)
    swath = Swath(np.where(scene(x, y) > 100, 200.0, 100.0), x, y)
    tuning = Tuned(InverseDistance(Metric(sigma_tangent=0.4))).study(swath)
    assert (set(tuning.optimum), tuning.method.metric.sigma_tangent) == ({"sigma_surface", "sigma_normal"}, 0.4)
    assert all(structured > every >= flat for every, structured, flat in tuning.errors.values())
    assert tuning.errors["Optimum"][1] <= tuning.errors["Default"][1]


def test_points_cannot_be_tuned():
    with pytest.raises(GridwrightError, match="swath's METRIC"):
        regrid(Points(np.arange(300), *scatter()), Tuned())
