"""Against Zinger's formula, summed term by term, and against general solvers."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.spatial import Delaunay

from gridwright.core import Energy, Grid, Points, regrid
from helpers import Log, centres

GRID, RADIUS, OFFSET, ALPHA = Grid((0, 1.0, 0, 9.1, 0, -1.3), 8, 7), 1.1, 0.15, 0.3
CELLS = (lambda x, y: (x + 1j * y).ravel())(*centres(GRID))
RANDOM = np.random.default_rng(4)
AT = np.append(RANDOM.uniform(0, 8, 45) + 1j * RANDOM.uniform(0, 9.1, 45), [-1 - 1j, 9 - 1j, 9 + 10j, -1 + 10j])
HEIGHTS = 300 + 0.3 * AT.real + 5 * (AT.imag > 4) + RANDOM.normal(0, 0.2, AT.size)
BETAS = {1: 0.4, 2: None, 3: 1.3, 4: 2.0, 5: None}
POTENTIALS = {
    1: lambda t: np.where(abs(t) < 0.4, t**2, 0.8 * abs(t) - 0.16),
    2: abs,
    3: lambda t: abs(t) ** 1.3,
    4: lambda t: np.minimum(t**2, 2.0),
    5: np.square,
}


def terms(natural=False):
    """Return, for the data and for the regulariser, the A and b that give all slopes as A u - b."""
    distances, unit = abs(CELLS[:, None] - AT), np.eye(CELLS.size)
    lonely = distances.min(axis=1, keepdims=True) > RADIUS
    pairs = np.argwhere(distances <= np.where(lonely, np.sort(distances)[:, 3:4], RADIUS))
    if natural:
        meshes = (Delaunay(np.append(AT, cell).view(float).reshape(-1, 2)).simplices for cell in CELLS)
        rings = (set(mesh[(mesh == AT.size).any(axis=1)].ravel()) - {AT.size} for mesh in meshes)
        pairs = np.array([(cell, sample) for cell, ring in enumerate(rings) for sample in ring])
    lengths, apart = distances[tuple(pairs.T)] + OFFSET, CELLS[:, None] - CELLS
    one, other = np.nonzero((abs(apart.real) < 1.5) & (abs(apart.imag) < 2) & (apart != 0))
    regulariser = (unit[one] - unit[other]) / abs(apart[one, other])[:, None]
    return (unit[pairs[:, 0]] / lengths[:, None], HEIGHTS[pairs[:, 1]] / lengths), (regulariser, np.zeros(one.size))


def cost(surface, data, regulariser, made=terms()):  # noqa: B008
    (a, b), (d, _) = made
    return POTENTIALS[data](a @ surface - b).sum() + ALPHA * POTENTIALS[regulariser](d @ surface).sum()


def solved(data, regulariser, log=None, **settings):
    settings = {"radius": RADIUS, "data_beta": BETAS[data], "beta": BETAS[regulariser], **settings}
    method = Energy(0, data, regulariser, ALPHA, offset=OFFSET, **settings)
    raster = regrid(Points(HEIGHTS, AT.real, AT.imag), method, GRID, dtype="float64", feedback=log)
    return raster.values.ravel(), raster.fitted


@pytest.mark.parametrize("data", POTENTIALS)
@pytest.mark.parametrize("regulariser", POTENTIALS)
def test_the_cost_is_her_formula_and_convex_ones_end_below_icms(data, regulariser):
    (surface, found), (stepped, by_icm) = (
        solved(data, regulariser),
        solved(data, regulariser, icm=True, height_step=0.1),
    )
    assert found["COST"] == pytest.approx(cost(surface, data, regulariser), rel=1e-6)
    assert by_icm["COST"] == pytest.approx(cost(stepped, data, regulariser), rel=1e-6)
    assert found["CONVERGED"] == by_icm["CONVERGED"] == 1
    assert found["COST"] <= by_icm["COST"] * (1.1 if 4 in (data, regulariser) else 1)


def test_natural_neighbours_are_those_of_the_triangulation():
    surface, found = solved(1, 2, radius=None)
    assert found["COST"] == pytest.approx(cost(surface, 1, 2, terms(natural=True)), rel=1e-6)


@pytest.mark.parametrize("start", range(3))
@pytest.mark.parametrize(("data", "regulariser"), [(1, 1), (5, 5), (3, 3), (5, 1), (1, 3)])
def test_smooth_convex_minima(data, regulariser, start):
    best = optimize.minimize(cost, np.full(CELLS.size, 303.0), (data, regulariser), method="BFGS")
    assert solved(data, regulariser, start=start)[1]["COST"] == pytest.approx(best.fun, rel=3e-4)


@pytest.mark.parametrize("start", range(3))
def test_total_variation_against_a_linear_programme(start):
    (a, b), (d, zeros) = terms()
    slopes, right, slack = sparse.csr_matrix(np.vstack([a, d])), np.append(b, zeros), sparse.eye(len(a) + len(d))
    prices = np.concatenate([0 * CELLS.real, np.ones(len(a)), np.full(len(d), ALPHA)])
    best = optimize.linprog(prices, sparse.bmat([[slopes, -slack], [-slopes, -slack]]), np.append(right, -right))
    assert solved(2, 2, start=start)[1]["COST"] == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize("kind", [2, 4])
def test_icm_ends_where_no_cell_has_a_cheaper_level(kind):
    surface, found = solved(kind, kind, icm=True, height_step=0.25)
    np.testing.assert_allclose(surface / 0.25, np.rint(surface / 0.25), atol=1e-9)
    for unit in np.eye(CELLS.size):
        tried = (cost(surface + unit * step, kind, kind) for step in np.arange(-8, 8, 0.25))
        assert min(tried) > found["COST"] * (1 - 1e-6)


def test_running_out_of_iterations_is_reported():
    assert solved(2, 2, log := Log(), max_iterations=1)[1]["CONVERGED"] == 0
    assert "had not converged" in log.text
