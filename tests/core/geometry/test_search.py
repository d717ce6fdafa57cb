import numpy as np
import pytest

from gridwright.core.base.lanes import packets
from gridwright.core.base.threads import Pool
from gridwright.core.geometry.search import EUCLIDEAN, EVERY_SAMPLE, NeighbourSearch
from gridwright.core.geometry.tree import tree_from_lines
from helpers import SCANS, lattice, scan


def search(x, y, tx, ty, count, usable=EVERY_SAMPLE, forms=EUCLIDEAN, aspect=1.5):
    with Pool() as pool:
        index = NeighbourSearch(tree_from_lines(np.isfinite(x), aspect), x.ravel(), y.ravel(), pool)
    found = index.nearest(packets(tx), packets(ty), count, usable, forms, packets(np.arange(tx.size, dtype=np.int32)))
    return [part.swapaxes(1, 2).reshape(-1, count)[: tx.size] for part in (found.indices, found.squared_distances)]


def random_forms(random, count):
    turn, stretch = random.uniform(0, np.pi, count), np.exp(random.uniform(-2, 2, (2, count)))
    cosine, sine = np.cos(turn), np.sin(turn)
    xx, yy = stretch[0] * cosine**2 + stretch[1] * sine**2, stretch[0] * sine**2 + stretch[1] * cosine**2
    return np.column_stack([xx, (stretch[0] - stretch[1]) * cosine * sine, yy]).astype(np.float32)


@pytest.mark.parametrize("count", [1, 4, 20])
@pytest.mark.parametrize("kind", [*SCANS, "shuffled"])
@pytest.mark.parametrize("seed", range(3))
def test_search_equals_brute_force(kind, count, seed):
    random = np.random.default_rng(seed)
    x, y = scan(kind, seed=seed)
    if kind == "shuffled":
        order = random.permutation(x.size).reshape(x.shape)
        x, y = x.ravel()[order], y.ravel()[order]
    # Half the targets wander, as cells do; the rest jump about, also far outside.
    steps = np.cumsum(random.normal(0, 0.7, (2, 250)), axis=1)
    tx, ty = np.hstack([steps, random.normal(0, 60, (2, 251))]) + np.array([[x.mean()], [y.mean()]])
    x[random.random(x.shape) < 0.05] = np.nan
    usable, forms = random.random(x.size) < 0.8, random_forms(random, tx.size)

    indices, squares = search(x, y, tx, ty, count, usable, forms)

    dx, dy, (xx, xy, yy) = x.ravel() - tx[:, None], y.ravel() - ty[:, None], forms.T[..., None]
    every = np.where(usable & np.isfinite(dx), xx * dx**2 + 2 * xy * dx * dy + yy * dy**2, np.inf)
    np.testing.assert_array_equal(indices, np.argsort(every, axis=1)[:, :count])
    np.testing.assert_allclose(squares, np.sort(every, axis=1)[:, :count], rtol=1e-9)


def test_ties_go_to_the_lower_index_and_hits_are_at_zero():
    x, y = lattice()
    tx, ty = np.append(x, x + 0.5), np.append(y, y - 0.5)
    indices, squares = search(x, y, tx, ty, 6)
    every = (x.ravel() - tx[:, None]) ** 2 + (y.ravel() - ty[:, None]) ** 2
    np.testing.assert_array_equal(indices, np.argsort(every, axis=1, kind="stable")[:, :6])
    assert not squares[: x.size, 0].any()


def test_missing_neighbours_repeat_the_nearest_at_infinity():
    x, y = lattice(2, 2)
    indices, squares = search(x, y, np.full(40, x[1, 1]), np.full(40, y[1, 1]), 6)
    assert (indices == [3, 1, 2, 0, 3, 3]).all()
    assert (squares == [0, 1, 1, 2, np.inf, np.inf]).all()


@pytest.mark.parametrize("shape", [(2, 2), (2, 700), (700, 2), (3, 5), (17, 33), (260, 70)])
@pytest.mark.parametrize("aspect", [0.01, 1, 300])
def test_the_tree_holds_every_sample_whatever_the_shape(shape, aspect):
    x, y = lattice(*shape)
    indices, _ = search(x, y, x.ravel(), y.ravel(), 1, aspect=aspect)
    np.testing.assert_array_equal(indices[:, 0], np.arange(x.size))
