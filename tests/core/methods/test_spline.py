"""The spline against independent references, from points and from contours."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from scipy.sparse.linalg import spsolve

from gridwright.core import Auto, Grid, GridwrightError, Linear, Lines, Points, Spline, cross_validate, regrid
from gridwright.core.methods.spline import windows
from gridwright.core.methods.spline.equations import Data, Stiffness
from gridwright.core.methods.spline.lattice import Lattice
from gridwright.core.methods.spline.multigrid import solve
from helpers import centres, scatter

GRID = Grid.from_extent((0, 0, 10, 10), 0.05)


def hills(x, y):
    return np.sin(x) * np.cos(0.7 * y) + 0.2 * x


def survey(noise=0.0, count=100):
    x, y = scatter(count=count)
    return Points(hills(x, y) + np.random.default_rng(1).normal(0, noise, count), x, y)


@pytest.mark.parametrize("tension", [0, 0.3])
def test_multigrid_solves_the_equations_that_a_direct_solver_does(tension):
    rows, columns = 45, 70
    random = np.random.default_rng(0)
    x, y = random.uniform(1, [[columns - 2], [rows - 2]], (2, 40))
    values = random.normal(size=40)
    lattice = Lattice(0, 0, 1, rows, columns)
    found = solve(lattice, Stiffness(1 - tension, tension), Data(x, y, values, np.full(40, 300.0)), 1e-9)

    def difference(count, order):
        return sparse.csr_matrix(np.diff(np.eye(count), order, axis=0))

    def squared(up, across):
        operator = sparse.kron(difference(rows, up), difference(columns, across))
        return operator.T @ operator

    def b_spline(t):
        return np.where(abs(t) < 0.5, 0.75 - t**2, 0.5 * np.maximum(1.5 - abs(t), 0) ** 2)

    at_samples = b_spline(y[:, None, None] - np.arange(rows)[:, None]) * b_spline(x[:, None, None] - np.arange(columns))
    at_samples = sparse.csr_matrix(at_samples.reshape(40, -1))
    bending = squared(2, 0) + 2 * squared(1, 1) + squared(0, 2)
    matrix = (1 - tension) * bending + tension * (squared(1, 0) + squared(0, 1)) + 300 * at_samples.T @ at_samples
    expected = spsolve(matrix.tocsc(), 300 * at_samples.T @ values).reshape(rows, columns)
    assert found.has_converged
    np.testing.assert_allclose(found.coefficients.reshape(lattice.shape)[lattice.inside], expected, atol=1e-5)


def test_without_tension_it_is_the_thin_plate_spline():
    points = survey()
    x, y = centres(GRID)
    plate = RBFInterpolator(np.column_stack([points.x, points.y]), points.values, kernel="thin_plate_spline")
    expected = plate(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    errors = regrid(points, Spline(0, 0), GRID).values[0] - expected
    assert abs(errors[40:-40, 40:-40]).max() < 0.015


@pytest.mark.parametrize("tension", [0, 0.25])
def test_samples_between_the_centres_are_honoured(tension):
    x, y = (axis + np.random.default_rng(2).uniform(0.2, 0.8, axis.size) for axis in scatter("lattice", 81))
    values = 30 * x + np.random.default_rng(3).normal(size=x.size)  # at the nearest centre, the slope alone costs 0.7
    surface = regrid(Points(values, x, y), Spline(tension, 0), GRID).values[0]
    cell_x, cell_y = centres(GRID)
    at_samples = RectBivariateSpline(cell_y[::-1, 0], cell_x[0], surface[::-1]).ev(y, x)
    np.testing.assert_allclose(at_samples, values, atol=0.02)


@pytest.mark.parametrize("tension", [0, 0.5, 1])
def test_a_plane_stays_a_plane_also_beyond_the_samples(tension):
    x, y = scatter(count=30)
    cell_x, cell_y = centres(GRID)
    surface = regrid(Points(3 * x - 2 * y, x, y), Spline(tension), GRID).values[0]
    np.testing.assert_allclose(surface, 3 * cell_x - 2 * cell_y, atol=1e-4)


def test_tension_curbs_overshooting():
    x, y = scatter(count=100)
    step = Points(np.sign(np.hypot(x - 5, y - 5) - 3), x, y)
    overshoots = [abs(regrid(step, Spline(tension, 0), GRID).values).max() - 1 for tension in (0, 0.5, 1)]
    assert overshoots[0] > 2 * overshoots[1]
    assert overshoots[2] < 0.05


def test_the_result_hardly_depends_on_the_cell_size():
    fine = regrid(survey(0.1), Spline(0.3, 0.1), Grid.from_extent((0, 0, 10, 10), 0.2 / 3)).values[0]
    coarse = regrid(survey(0.1), Spline(0.3, 0.1), Grid.from_extent((0, 0, 10, 10), 0.2)).values[0]
    assert abs(fine[1::3, 1::3] - coarse).mean() < 0.01


def test_cross_validation_smooths_noise_and_nothing_else():
    assert regrid(survey(), Spline(), GRID).fitted["SMOOTHING"] == 0
    x, y = scatter(count=1000)
    noisy = Points(hills(x / 3, y / 3) + np.random.default_rng(1).normal(0, 0.3, 1000), x / 3, y / 3)
    chosen, exact = (
        regrid(noisy, method, GRID).values[0] - hills(*centres(GRID)) for method in (Spline(), Spline(0, 0))
    )
    assert chosen.std() < 0.35 * exact.std()


@pytest.mark.parametrize("count", [100, 20_000])
def test_windows_leave_no_seams(monkeypatch, count):
    x, y = (10 * axis / count**0.5 for axis in scatter(count=count))
    points = Points(hills(x, y) + np.random.default_rng(1).normal(0, 0.02, count), x, y)
    grid = Grid.from_extent((0, 0, 10, 10), 0.025)
    whole = regrid(points, Spline(0, 0), grid).values[0]
    monkeypatch.setattr(windows, "MOST_NODES", 100_000)
    monkeypatch.setattr(windows, "SMALL_GUIDE_NODES", 10_000)
    monkeypatch.setattr(windows, "WINDOW_NODES", 100)
    monkeypatch.setattr(windows, "SPARSE_MISFIT", 0)
    in_windows = regrid(points, Spline(0, 0), grid).values[0]
    differences = (in_windows - whole)[80:-80, 80:-80]  # at the rim, it matters where the plate ends
    assert 0 < abs(differences).max() < 0.015
    assert abs(np.diff(differences, axis=1)).max() < 0.1 * np.diff(whole, axis=1).std()
    np.testing.assert_array_equal(regrid(points, Spline(0, 0), grid, tile_size=70, threads=3).values[0], in_windows)


def test_a_small_extent_still_feels_the_samples_beyond_it():
    whole = regrid(survey(), Spline(0, 0), GRID).values[0]
    part = regrid(survey(), Spline(0, 0), Grid.from_extent((4, 5.7, 4.3, 6), 0.002)).values[0]
    np.testing.assert_allclose(part[12::25, 12::25], whole[80:86, 80:86], atol=0.005)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_few_samples_and_samples_on_a_line(count):
    x = np.arange(count) * 4.0 + 1
    surface = regrid(Points(2 * x, x, x), Spline(), GRID).values[0]
    cell_x, cell_y = centres(GRID)
    np.testing.assert_allclose(surface, cell_x + cell_y if count > 1 else np.full_like(surface, 2), atol=1e-3)


def test_amounts_stay_at_or_above_zero():
    x, y = scatter(count=100)
    assert regrid(Points(np.maximum(hills(x, y) - 1, 0), x, y), Spline(0, 0), GRID).values.min() == 0


def test_parameters_are_checked():
    with pytest.raises(GridwrightError, match="TENSION must be at least 0 and at most 1"):
        Spline(tension=2)


def terrain(x, y):
    """A hill with a crater, beside a slope that eases into a plain."""
    squared = (x - 3) ** 2 + (y - 5) ** 2
    return 6 * np.exp(-squared / 6) - 2.6 * np.exp(-squared / 0.7) + 2 * np.tanh(x - 8) + 0.25 * y + 0.3


def contours_of(field, keep=lambda line: [line]):
    x, y = np.meshgrid(*[np.linspace(0, 10, 201)] * 2)
    drawn = Figure().add_subplot().contour(x, y, field(x, y), np.arange(-3, 8))
    lines = [(line, level) for level, own in zip(drawn.levels, drawn.allsegs) for line in own if len(line)]
    return Lines([np.column_stack([part, np.full(len(part), level)]) for line, level in lines for part in keep(line)])


def test_contours_give_no_terraces_and_stay_between_their_levels():
    truth = terrain(*centres(GRID))
    surface = regrid(contours_of(terrain), grid=GRID).values[0]
    flat_triangles = regrid(contours_of(terrain), Linear(), GRID).values[0]
    in_hull = np.isfinite(flat_triangles)
    assert abs(surface - truth)[in_hull].mean() < 0.7 * abs(flat_triangles - truth)[in_hull].mean()
    assert np.mean(abs(surface - np.round(surface)) < 0.1) < 0.25
    assert (surface >= np.floor(truth) - 0.01).all()
    assert (surface <= np.ceil(truth) + 0.01).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_summits_and_hollows_are_rounded(sign):
    def dome(x, y):
        return sign * (2.6 - 0.1 * ((x - 5) ** 2 + (y - 5) ** 2))

    assert regrid(contours_of(dome), grid=GRID).values[0, 100, 100] == pytest.approx(sign * 2.6, abs=0.12)


def test_contours_with_gaps_for_their_labels():
    broken = contours_of(terrain, lambda line: [line[start : start + 50] for start in range(0, len(line), 60)])
    whole = regrid(contours_of(terrain), grid=GRID).values
    assert np.sqrt(np.mean((regrid(broken, grid=GRID).values - whole) ** 2)) < 0.07


def test_how_densely_a_line_was_digitised_does_not_weigh_it():
    corners = np.array([[0, 0, 1], [10, 1, 1], [10, 4, 1]], float)
    dense = np.concatenate([np.linspace(corners[0], corners[1], 500), corners[1:]])
    other = [[0, 6, 5], [10, 9, 7]]
    sparse_points, dense_points = (Points.along(Lines([line, other])) for line in (corners, dense))
    np.testing.assert_allclose([dense_points.x, dense_points.y], [sparse_points.x, sparse_points.y], atol=1e-9)
    np.testing.assert_allclose(dense_points.values, sparse_points.values)
    assert np.mean(dense_points.values == 1) == pytest.approx(13.05 / 23.49, abs=0.01)
    assert dense_points.contours is None


def test_contours_are_cross_validated_level_by_level():
    points = Points.along(contours_of(terrain))
    assert cross_validate(points, Linear()).scores.rmse > 0.1
    assert regrid(points, Auto(), cell_size=0.2).fitted["ALGORITHM"] in (
        "gridwright:pointsspline",
        "gridwright:pointskriging",
    )
