"""Deconvolution, against scenes whose blur is known in closed form and against a dense least-squares solution."""

import numpy as np
import pytest
from footprints import covariance, gaussian, scan_lines, waves
from scipy import optimize, special

from gridwright.core import Deconvolution, Grid, GridwrightError, Linear, Points, Potential, Swath, regrid
from gridwright.core.geometry.charts import Plane
from gridwright.core.methods.deconvolution import solver, surface
from gridwright.core.methods.deconvolution.footprints import Footprints
from gridwright.core.methods.deconvolution.patches import Patch, weighted_mean
from helpers import Log, centres, transformed

WAVELENGTHS = np.geomspace(11, 60, 12)
NEIGHBOURS = [(1, 0), (-1, 0), (1, 1), (-1, 1)]  # each as a shift and an axis
INNER = Grid.from_extent((30, 30, 90, 90), 1)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def noise(shape, size):
    return np.random.default_rng(5).normal(0, size, shape)


def blurred_pass(heading=30, side=120, noise_size=0.01):
    x, y = scan_lines(side, 3, heading)
    return Swath(waves(x, y, WAVELENGTHS, covariance(8, 5, heading)) + noise(x.shape, noise_size), x, y)


def small_patch(aspect=1.6):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 6, (2, 40))
    spreads = np.array([covariance(3 * aspect, 3, angle) for angle in random.uniform(0, 180, x.size)])
    footprints = Footprints(np.arange(x.size), x, y, spreads.reshape(-1, 4)[:, [0, 1, 3]].astype(np.float32))
    patch = Patch.of(footprints, np.sign(x - 3) + random.normal(0, 0.1, x.size), Plane(), step=2.0)
    rows, columns = np.indices(patch.problem.sensor.shape).reshape(2, -1)
    responses = [
        gaussian(columns + patch.west - east, rows + patch.south - north, spread)
        for east, north, spread in zip(x, y, spreads)
    ]
    return patch.problem, np.array(responses)


@pytest.mark.parametrize("aspect", [0.5, 1, 1.6, 10])
def test_the_sensor_is_a_matrix_of_gaussians(aspect):
    problem, matrix = small_patch(aspect)
    sensor = problem.sensor
    nodes = np.random.default_rng(1).random(sensor.shape, np.float32)
    seen = sensor.observe(nodes)
    np.testing.assert_allclose(seen, matrix @ nodes.ravel(), atol=4e-3)
    np.testing.assert_allclose(sensor.spread(seen).ravel(), matrix.T @ seen, atol=0.01 * (matrix.T @ seen).max())
    np.testing.assert_allclose(sensor.echo(nodes), sensor.spread(seen), rtol=1e-6)
    assert np.sum(sensor.spread(problem.values) * nodes) == pytest.approx(seen @ problem.values, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "beta", "potential"),
    [
        (Potential.QUADRATIC, None, np.square),
        (Potential.HUBER, 0.05, lambda t: np.where(t < 0.05, t**2, 0.1 * t - 0.05**2)),
        (Potential.GENERALISED_GAUSSIAN, 1.5, lambda t: t**1.5),
    ],
)
def test_the_solver_ends_at_the_least_cost_that_scipy_finds(kind, beta, potential):
    problem, _ = small_patch()
    sensor = problem.sensor
    matrix = np.array([sensor.spread(row).ravel() for row in np.eye(problem.values.size)], float)

    def slopes(u):
        padded = np.pad(u.reshape(sensor.shape), 1, mode="edge")
        differences = [padded[1:-1, 1:-1] - np.roll(padded, shift, axis)[1:-1, 1:-1] for shift, axis in NEIGHBOURS]
        return np.sqrt(sum(np.square(differences)) / 2 + 1e-14) / problem.step

    def cost(u):
        return np.sum((matrix @ u - problem.values * problem.unit) ** 2) + 0.1 * 2.0**2 * potential(slopes(u)).sum()

    penalty = kind.penalty(beta, 0, 0)._replace(weight=0.1)
    start = weighted_mean(problem)
    ours = solver.minimise(problem, solver.Regulariser(penalty, 0.1), start).ravel() * np.float64(problem.unit)
    polished = optimize.minimize(cost, ours, method="L-BFGS-B", options={"maxiter": 8, "maxfun": 10**6}).fun
    assert cost(ours) < 0.7 * cost(start.ravel() * problem.unit)
    assert cost(ours) < 1.005 * polished


@pytest.mark.parametrize("heading", [0, 30, 100])
def test_a_swath_is_sharpened_by_footprints_that_follow_its_scan_lines(heading):
    swath = blurred_pass(heading)
    truth = waves(*centres(INNER), WAVELENGTHS)
    blurred, right, crossed = (
        rms(regrid(swath, method, INNER).values[0] - truth)
        for method in (Linear(), Deconvolution(8, 5), Deconvolution(5, 8))
    )
    assert right < 0.3 * blurred
    assert right < 0.5 * crossed


def test_the_azimuth_of_points_counts_from_true_north_and_widths_are_in_metres():
    x, y = np.random.default_rng(0).uniform(0, 120, (2, 3000))
    values = waves(x, y, WAVELENGTHS, covariance(9, 4, 40)) + noise(x.shape, 0.01)
    local = "+proj=aeqd +lat_0=70 +lon_0=179.999 +ellps=WGS84"
    points = Points(values, *transformed(x, y, local, "EPSG:4326"), "EPSG:4326")
    grid = Grid(INNER.geotransform, INNER.columns, INNER.rows, local)
    right, mirrored = (
        rms(regrid(points, Deconvolution(9, 4, azimuth), grid).values[0] - waves(*centres(INNER), WAVELENGTHS))
        for azimuth in (40, -40)
    )
    assert right < 0.1 < mirrored / 2


def test_the_widths_come_from_the_parameters_else_the_ifov_else_the_spacing():
    swath = blurred_pass(side=60)
    for method, widths, is_guessed in [
        (Deconvolution(8, ifov_along_track=1, ifov_across_track=2, flying_height=2500), [8, 5], False),
        (Deconvolution(ifov_along_track=3.2, flying_height=2500), [8, 3], True),
        (Deconvolution(), [3, 3], True),
    ]:
        log = Log()
        fitted = regrid(swath, method, feedback=log).fitted
        assert [fitted["FOOTPRINT_ALONG"], fitted["FOOTPRINT_ACROSS"]] == pytest.approx(widths, rel=1e-3)
        assert ("taken to be the spacing" in log.text) == is_guessed


@pytest.mark.parametrize("noise_size", [0.02, 0.5])
def test_the_cross_validated_weight_is_about_the_best(noise_size):
    swath = blurred_pass(noise_size=noise_size)
    truth = waves(*centres(INNER), WAVELENGTHS)
    chosen = regrid(swath, Deconvolution(8, 5, regulariser=Potential.QUADRATIC), INNER)
    errors = [
        rms(regrid(swath, Deconvolution(8, 5, regulariser=Potential.QUADRATIC, alpha=alpha), INNER).values[0] - truth)
        for alpha in chosen.fitted["ALPHA"] * np.array([0.1, 0.3, 1, 3, 10])
    ]
    assert errors[2] == rms(chosen.values[0] - truth)
    assert errors[2] < 1.5 * min(errors)


@pytest.mark.parametrize("regulariser", [0, Potential.TOTAL_VARIATION, Potential.TRUNCATED_QUADRATIC])
def test_a_coast_is_sharpened_without_the_rings_that_the_quadratic_leaves(regulariser):
    x, y = scan_lines(120, 3, 20)
    sigma = np.sqrt(covariance(8, 5, 20)[0, 0])
    swath = Swath(200 + 80 * special.ndtr((x - 60) / sigma) + noise(x.shape, 0.3), x, y)
    blurred, rung, kept = (
        regrid(swath, method, INNER).values[0].mean(axis=0)
        for method in (Linear(), *(Deconvolution(8, 5, regulariser=own) for own in (Potential.QUADRATIC, regulariser)))
    )
    assert np.diff(kept).max() > 1.5 * np.diff(blurred).max()
    assert np.ptp(kept) < 84 < np.ptp(rung)


@pytest.mark.parametrize("factor", [1e-25, 1e19])
def test_the_unit_of_the_values_changes_nothing(factor):
    swath = blurred_pass(side=75)
    scaled = Swath((swath.bands[0].values + 100) * factor, swath.x, swath.y)
    expected, result = (regrid(own, Deconvolution(8, 5), cell_size=2, dtype="float64") for own in (swath, scaled))
    np.testing.assert_allclose(result.values / factor - 100, expected.values, atol=0.02)


def test_windows_meet_without_a_seam(monkeypatch):
    swath = blurred_pass(noise_size=0.1)
    whole = regrid(swath, Deconvolution(8, 5), INNER).values
    monkeypatch.setattr(surface, "WINDOW", 25)
    assert 0 < abs(regrid(swath, Deconvolution(8, 5), INNER).values - whole).max() < 0.02


def starry_sky(count=12):
    random = np.random.default_rng(3)
    x, y = random.uniform(-20, 220, (2, 14_000))
    spread = covariance(6, 4, 25)
    source_x, source_y = np.mgrid[:4, :3].reshape(2, -1) * [[50], [60]] + random.uniform(15, 35, (2, 12))
    source_x[0] = source_y[4] = 0  # where windows meet
    flux = np.geomspace(200, 30_000, 12)[:count]
    sky = waves(x, y, np.geomspace(30, 150, 10), spread) + noise(x.shape, 0.3)
    sky += sum(own * gaussian(x - east, y - north, spread) for east, north, own in zip(source_x, source_y, flux))
    return Points(sky, x, y), source_x, source_y, flux


@pytest.mark.parametrize("cell_size", [1, 5])
def test_the_flux_of_bright_sources_is_recovered_and_the_sky_beneath_them(cell_size):
    points, source_x, source_y, flux = starry_sky()
    grid = Grid.from_extent((-10, -10, 210, 210), cell_size)
    raster = regrid(points, Deconvolution(6, 4, 25, point_sources=True), grid, tile_size=32)
    x, y = centres(grid)
    recovered = [
        raster.sources[0][np.hypot(x - east, y - north) < 6].sum() * cell_size**2
        for east, north in zip(source_x, source_y)
    ]
    np.testing.assert_allclose(recovered, flux, rtol=0.1)
    assert raster.sources.sum() * cell_size**2 - sum(recovered) < 100
    assert rms(raster.values[0] - waves(x, y, np.geomspace(30, 150, 10))) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_one_source_comes_out_as_one(seed):
    random = np.random.default_rng(seed)
    x, y = (plane.ravel() for plane in np.meshgrid(np.arange(0, 100, 2.0), np.arange(0, 100, 2.8)))
    east, north = random.uniform(45, 55, 2)
    sky = random.normal(10, 0.1, x.size) + 20 * np.exp(-4 * np.log(2) * ((x - east) ** 2 + (y - north) ** 2) / 6.4**2)
    raster = regrid(Points(sky, x, y), Deconvolution(6.4, point_sources=True), Grid.from_extent((0, 0, 100, 100), 1))
    assert np.count_nonzero(raster.sources > 0) == 1


def test_a_sky_without_sources_gives_none():
    raster = regrid(starry_sky(count=0)[0], Deconvolution(6, 4, 25, point_sources=True), INNER)
    assert not raster.sources.any()


def test_each_band_has_its_own_gaps_and_amounts_stay_positive():
    x, y = scan_lines(90, 3, 0)
    rain = 100 * gaussian(x - 45, y - 45, covariance(8, 5, 0))
    bands = [rain, np.where(x < 45, np.nan, rain - 1), np.full(x.shape, np.nan)]
    raster = regrid(Swath(bands, x, y), Deconvolution(8, 5, regulariser=Potential.QUADRATIC), cell_size=1)
    assert np.nanmin(raster.values[0]) == 0
    assert np.nanmin(raster.values[1]) < -1
    assert np.isfinite(raster.values[1]).sum() == pytest.approx(np.isfinite(raster.values[0]).sum() / 2, rel=0.1)
    assert np.isnan(raster.values[2]).all()


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_points_give_a_map_and_a_warning(count):
    log = Log()
    x, y = np.random.default_rng(0).uniform(0, 20, (2, count))
    raster = regrid(Points(x, x, y), Deconvolution(5), Grid.from_extent((0, 0, 20, 20), 1), feedback=log)
    assert "too few samples" in log.text or count == 5
    assert x.min() - 3 <= np.nanmin(raster.values) <= np.nanmax(raster.values) <= x.max() + 3


@pytest.mark.parametrize(("width", "warning"), [(0.008, "nothing to undo"), (8000, "hide all detail")])
def test_widths_in_the_wrong_unit_are_warned_of(width, warning):
    log = Log()
    regrid(blurred_pass(side=60), Deconvolution(width, width), feedback=log)
    assert warning in log.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"footprint_along": 0}, "FOOTPRINT_ALONG must be above 0"),
        ({"beta": 1}, "BETA needs a REGULARISER"),
        ({"regulariser": 3, "beta": 3}, "exponent"),
        ({"flying_height": 100}, "only together"),
        ({"azimuth": 10}, "follow its scan lines"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(GridwrightError, match=message):
        regrid(blurred_pass(side=30), Deconvolution(**parameters))
