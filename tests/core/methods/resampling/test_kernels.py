"""Each filter against its defining conditions and published check values, seen through its impulse response."""

import numpy as np
import pytest

from geostatistics import signal_covariance
from gridwright.core import Convolution, Grid, Hypersurface, Image, Kernel, Model, Optimal, Variogram, regrid
from gridwright.core.methods.resampling.hypersurface import quadratic_filter
from gridwright.core.methods.resampling.image_covariance import Aperture, ImageModel, optimal_filter
from gridwright.core.methods.resampling.kernels import cubic, quartic
from helpers import centres

STEP = 1 / 64
X = np.arange(-6, 6 + STEP / 2, STEP)


def response(method):
    impulse = np.zeros((41, 41))
    impulse[20, 20] = 1
    image, line = Image(impulse, Grid((-20.5, 1, 0, 20.5, 0, -1), 41, 41)), (-6 - STEP / 2, STEP, 0, 0.5, 0, -1)
    return regrid(image, method, Grid(line, X.size, 1), dtype="float64").values.ravel()


def at(weights, x):
    return weights[np.rint((np.asarray(x) + 6) / STEP).astype(int)]


def derivatives(function, x, side):
    """Return the first and second derivative of the polynomial piece on one side of x."""
    near = side * np.linspace(0.01, 0.5, 9)
    piece = np.polynomial.Polynomial.fit(near, function(x + near), 4)
    return piece.deriv(1)(0), piece.deriv(2)(0)


@pytest.mark.parametrize("kernel", Kernel)
def test_kernels_pass_through_samples_are_even_and_sum_to_one(kernel):
    weights = response(Convolution(kernel))
    np.testing.assert_allclose(at(weights, np.arange(-6, 7)), np.arange(-6, 7) == 0, atol=1e-12)
    np.testing.assert_allclose(at(weights, X[1::2]), at(weights, -X[1::2]), atol=1e-12)
    np.testing.assert_allclose(weights[:-1].reshape(12, -1).sum(axis=0), 1, atol=1e-12)


@pytest.mark.parametrize(("kernel", "degree"), [(Kernel.CUBIC, 2), (Kernel.LAGRANGE, 3), (Kernel.BILINEAR, 1)])
def test_polynomials_are_reproduced_up_to_a_degree(kernel, degree):
    taps = np.arange(-3, 4) - 19 * STEP
    moments = [at(response(Convolution(kernel)), taps) @ taps**power for power in range(1, degree + 2)]
    np.testing.assert_allclose(moments[:-1], 0, atol=1e-12)
    assert abs(moments[-1]) > 0.01


@pytest.mark.parametrize(
    ("method", "a"),
    [(Convolution(0), -0.5), (Convolution(1), -0.75), (Convolution(2), -1), (Convolution(a=-0.6), -0.6)],
)
def test_the_cubics(method, a):
    np.testing.assert_allclose(response(method), cubic(X, a), atol=1e-12)
    inner, outer = (derivatives(lambda x: cubic(x, a), 1, side) for side in (-1, 1))
    assert inner[0] == pytest.approx(outer[0]) == a  # sinc's slope there is -1
    assert (inner[1] == pytest.approx(outer[1])) == (a == -0.75)
    assert [derivatives(lambda x: cubic(x, a), *end)[0] for end in ((0, 1), (2, -1))] == pytest.approx([0, 0], abs=1e-9)


def test_the_quartic_has_a_continuous_second_derivative():
    np.testing.assert_allclose(response(Convolution(Kernel.QUARTIC)), quartic(X), atol=1e-12)
    for knot in (0, 1, 2):
        assert derivatives(quartic, knot, -1) == pytest.approx(derivatives(quartic, knot, 1), abs=1e-8)


@pytest.mark.parametrize("taps", [4, 7, 10])
def test_sinc_and_lanczos(taps):
    offsets = np.arange(-6, 6) + 0.25
    inside = np.sinc(offsets) * (abs(offsets) < taps / 2)
    for kernel, expected in {Kernel.SINC: inside, Kernel.LANCZOS: inside * np.sinc(offsets / (taps / 2))}.items():
        np.testing.assert_allclose(
            at(response(Convolution(kernel, taps=taps)), offsets), expected / expected.sum(), atol=1e-12
        )


def test_simons_check_value():
    weights = at(response(Optimal(covariance=1)), [-1.5, -0.5, 0.5, 1.5])
    # In two dimensions the constraint's share is spread over all four rows.
    made, _ = optimal_filter(ImageModel(None, Aperture.of(0, 1)), 4, False)
    square = np.einsum("tr,tc->rc", made.down[:, :, 0], made.across[:, :, 32])
    np.testing.assert_allclose(square.sum(axis=0), [-0.174413, 0.674413, 0.674413, -0.174413], atol=1e-6)
    np.testing.assert_allclose(weights, square[1], atol=1e-6)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("width", [0, 1.5])
@pytest.mark.parametrize(("model", "taps"), [(Variogram(2, 6, 2, 0), 4), (Variogram(4, 9, 2, 0, smoothness=1.5), 3)])
def test_the_optimal_filter_solves_its_normal_equations(model, taps, known, width):
    made, variances = optimal_filter(
        ImageModel(Model(model.model), Aperture.of(width > 0, width), 2, model.range, 1.5, 0.1), taps, known
    )
    square = lambda steps: np.add.outer(1j * steps, steps).ravel()  # noqa: E731
    samples, box = (
        square(np.arange(taps) + 1 - taps / 2) - (0.25 + 0.625j),
        width * square(np.linspace(-11, 11, 12) / 24),
    )
    blurred = lambda offsets: signal_covariance(model, np.add.outer(offsets, box)).mean(axis=-1)  # noqa: E731
    lags = {lag: blurred(lag + box).mean() for lag in set(np.round(samples[:, None] - samples, 9).ravel())}
    between = np.vectorize(lags.get)(np.round(samples[:, None] - samples, 9)) + 0.1 * np.eye(taps * taps)
    right, ones = blurred(samples), np.ones(taps * taps)
    expected, unit = np.linalg.solve(between, right), np.linalg.solve(between, ones)
    expected += 0 if known else unit * (1 - expected.sum()) / unit.sum()
    found = np.einsum("tr,tc->rc", made.down[:, :, 40], made.across[:, :, 16]).ravel()
    np.testing.assert_allclose(found, expected, atol=5e-3 if width else 1e-4)
    assert variances[40, 16] == pytest.approx(
        2 - 2 * expected @ right + expected @ between @ expected, rel=0.02 if width else 1e-5
    )


def test_the_hypersurfaces_masks():
    def mask(across, down):
        made = quadratic_filter(3, across, down)
        return 36 * np.einsum("tr,tc->rc", made.down[:, :, 1024], made.across[:, :, 1024])

    np.testing.assert_allclose(mask(0, 0), [[-4, 8, -4], [8, 20, 8], [-4, 8, -4]])
    np.testing.assert_allclose([mask(1, 0), mask(0, 1).T], [[[-6, 0, 6]] * 3] * 2, atol=1e-12)
    np.testing.assert_allclose([mask(2, 0) / 2, mask(0, 2).T / 2], [[[6, -12, 6]] * 3] * 2)
    np.testing.assert_allclose(mask(1, 1), [[9, 0, -9], [0, 0, 0], [-9, 0, 9]], atol=1e-12)


@pytest.mark.parametrize("window", [3, 7])
@pytest.mark.parametrize(
    "source", [(-30, 1.5, 0, 30, 0, -1), (-40, 1.2, 0.5, 20, 0.5, -1.2)], ids=["north-up", "rotated"]
)
def test_the_hypersurface_reproduces_a_quadratic_and_its_derivatives(window, source):
    def surface(x, y):
        return 7 + 2 * x - 3 * y + 0.3 * x * x - 0.2 * x * y + 0.05 * y * y

    source, target = Grid(source, 50, 60), Grid.from_extent((-5, -5, 5, 5), 0.37)
    image, (x, y) = Image(surface(*centres(source)), source), centres(target)
    raster = regrid(image, Hypersurface(window), target, dtype="float64", derivatives=True)
    np.testing.assert_allclose(raster.values[0], surface(x, y), atol=1e-5)
    expected = [2 + 0.6 * x - 0.2 * y, -3 - 0.2 * x + 0.1 * y, 0.6 + 0 * x, -0.2 + 0 * x, 0.1 + 0 * x]
    np.testing.assert_allclose(raster.derivatives, expected, atol=1e-5)
    shrunk = regrid(image, Hypersurface(window), Grid.from_extent((-1.5, -1.5, 1.5, 1.5), 3), derivatives=True)
    np.testing.assert_allclose(shrunk.derivatives.ravel(), [2, -3, 0.6, -0.2, 0.1], atol=0.03)


def test_the_hypersurface_is_the_least_squares_fit():
    values, grid = np.random.default_rng(0).random((5, 5)), Grid((-2.5, 1, 0, 2.5, 0, -1), 5, 5)
    x, y = (axis.ravel() for axis in centres(grid))
    terms = lambda x, y: np.array([x**0, x, y, x * x, x * y, y * y])  # noqa: E731
    expected = np.linalg.lstsq(terms(x, y).T, values.ravel(), rcond=None)[0] @ terms(0.3, -0.4)
    found = regrid(Image(values, grid), Hypersurface(5), Grid.from_extent((0.25, -0.45, 0.35, -0.35), 0.1))
    assert found.values.item() == pytest.approx(expected, abs=1e-6)
