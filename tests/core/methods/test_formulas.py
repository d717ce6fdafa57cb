"""Each method against its formula, evaluated by brute force."""

import numpy as np
import pytest

from gridwright.core import Grid, GridwrightError, InverseDistance, Kriging, Metric, Nearest, Splat, Swath, regrid
from gridwright.core.methods.splat import RIM
from gridwright.core.samples.swath.metric import ROUNDNESS
from helpers import centres

FOOTPRINT = Metric(1, sigma_tangent=0.9, sigma_normal=1.2, sigma_motion=0.9)
TURN = np.exp(0.4j)
GRID = Grid.from_extent((0.03, 10, 8, 18), 0.47)


@pytest.fixture(scope="module")
def case():
    """Parallel but uneven lines, so that one M holds everywhere. Positions are scaled to make it the identity."""
    random = np.random.default_rng(2)
    along = np.cumsum(random.uniform(0.7, 1.3, 22)) + random.uniform(-0.5, 0.5, (20, 1))
    ground = (along + 1j * np.cumsum(random.uniform(0.6, 2, (20, 1)), axis=0)) * TURN
    values = random.random(ground.shape)
    sigmas = np.sqrt(np.array([0.9**2, 1.5**2]) + ROUNDNESS * (0.9**2 + 1.5**2))

    def whiten(points):
        return (points / TURN).real / sigmas[0] + 1j * (points / TURN).imag / sigmas[1]

    x, y = centres(GRID)
    samples = whiten(ground.ravel())
    distances = abs(whiten((x + 1j * y).ravel())[:, None] - samples)
    return Swath(values, ground.real, ground.imag), values.ravel(), samples, distances


def estimates(swath, method):
    return regrid(swath, method, GRID).values.ravel()


def test_nearest_is_nearest_in_the_metric(case):
    swath, values, _, distances = case
    np.testing.assert_array_equal(estimates(swath, Nearest(FOOTPRINT)), values[distances.argmin(axis=1)])
    assert (estimates(swath, Nearest()) != estimates(swath, Nearest(FOOTPRINT))).any()


@pytest.mark.parametrize(("count", "power"), [(4, 2), (9, 1), (30, 3.5), (5, 0)])
def test_idw_is_shepards_formula(case, count, power):
    swath, values, _, distances = case
    nearest = np.argsort(distances, axis=1)[:, :count]
    expected = np.average(values[nearest], axis=1, weights=np.take_along_axis(distances, nearest, 1) ** -power)
    np.testing.assert_allclose(estimates(swath, InverseDistance(FOOTPRINT, count, power)), expected, atol=2e-6)


def test_splatting_is_the_normalised_sum_of_gaussians(case):
    swath, values, _, distances = case
    weights = np.maximum(np.exp(-(distances**2)) - RIM, 0)
    np.testing.assert_allclose(estimates(swath, Splat(FOOTPRINT)), weights @ values / weights.sum(axis=1), atol=1e-5)


def test_splatting_with_very_wide_or_narrow_kernels(case):
    swath, values, *_ = case
    np.testing.assert_allclose(estimates(swath, Splat(Metric(2, sigma_surface=1e5))), values.mean(), atol=1e-5)
    narrow = estimates(swath, Splat(Metric(2, sigma_surface=1e-4)))
    assert np.isin(narrow, values.astype(np.float32)).all()


@pytest.mark.parametrize(("count", "noise"), [(9, 0.01), (20, 0.3)])
def test_kriging_solves_the_ordinary_kriging_system(case, count, noise):
    swath, values, samples, distances = case
    expected, errors = [], []
    for row in distances:
        near = np.argsort(row)[:count]
        covariance = np.exp(-(abs(samples[near, None] - samples[near]) ** 2)) + noise * np.eye(count)
        system = np.block([[covariance, np.ones((count, 1))], [np.ones(count), 0]])
        right = np.append(np.exp(-(row[near] ** 2)), 1)
        solution = np.linalg.solve(system, right)
        expected.append(solution[:-1] @ values[near])
        residual = np.eye(count) - solution[:-1]
        sill = np.sum((residual @ values[near]) ** 2) / np.trace(residual @ covariance @ residual.T)
        errors.append(np.sqrt(sill * (1 - solution @ right)))
    raster = regrid(swath, Kriging(FOOTPRINT, count, noise, keep_range=False), GRID, standard_error=True)
    np.testing.assert_allclose(raster.values.ravel(), expected, atol=1e-5)
    np.testing.assert_allclose(raster.standard_error.ravel(), errors, rtol=1e-3)


def test_kriging_overshoots_only_if_allowed(case):
    swath = Swath((case[0].x > case[0].x.mean()).astype(float), case[0].x, case[0].y)
    assert estimates(swath, Kriging(keep_range=False)).min() < -0.02
    assert (estimates(swath, Kriging()).min(), estimates(swath, Kriging()).max()) == (0, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: InverseDistance(neighbours=129), "NEIGHBOURS must be at least 1 and at most 128"),
        (lambda: InverseDistance(power=-1), "POWER"),
        (lambda: Kriging(neighbours=1), "NEIGHBOURS"),
        (lambda: Kriging(noise_ratio=float("nan")), "NOISE_RATIO"),
    ],
)
def test_parameters_out_of_range_are_named(make, message):
    with pytest.raises(GridwrightError, match=message):
        make()
