import numpy as np
import pytest

from gridwright.core.base.threads import Pool
from gridwright.core.geometry.hilbert import hilbert_order
from helpers import PATTERNS, scatter


def ordered(x, y):
    with Pool() as pool:
        return hilbert_order(x, y, pool)


def test_the_curve_visits_a_lattice_in_single_steps():
    _, x, y = ordered(*scatter("lattice", 64 * 64))
    assert (abs(np.diff(x)) + abs(np.diff(y)) == 1).all()


@pytest.mark.parametrize("kind", PATTERNS)
def test_it_is_a_permutation_with_equal_positions_together(kind):
    x, y = scatter(kind, 3000)
    x[0] = 1e30
    order, sorted_x, sorted_y = ordered(x, y)
    assert sorted(order) == list(range(x.size))
    np.testing.assert_array_equal([sorted_x, sorted_y], [x[order], y[order]])
    assert np.count_nonzero(np.diff(sorted_x + 1j * sorted_y)) + 1 == np.unique(x + 1j * y).size
