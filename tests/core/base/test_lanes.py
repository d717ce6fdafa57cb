import numba
import numpy as np
import pytest

from gridwright.core.base import lanes as L
from gridwright.core.base.jit import OPTIONS


def every_operation(rows, values, indices, out):
    a, b = L.load(rows, 0), L.gather(values, indices, 1)
    L.store(out, 0, (a + 2) * b - 1.5 / a)
    L.store(out, 1, L.where((a < b) & (a >= 1.5) | (a >= 2.9), L.sqrt(a), a**1.5))
    L.store(out, 2, L.maximum(L.minimum(a, b), 1.2) + L.spread(L.lowest(a) * L.highest(b) + L.lane_sum(a)))
    L.store(out, 3, L.tag(a, 2**40 - 1, L.unsigned(indices[0, 0])))
    L.store(out, 4, L.lane_bits(a > 2.0) + L.first_lane(L.lane_bits(a > 2.0)) + L.any_lane(a > 9.0))


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
def test_compiled_lanes_equal_their_numpy_definitions(dtype):
    random = np.random.default_rng(0)
    values = random.uniform(-100 if dtype == "int16" else 0, 250, 40).astype(dtype)
    arguments = random.uniform(1, 3, (1, L.WIDTH)), values, random.integers(0, 40, (2, L.WIDTH), np.int32)
    expected, compiled = np.empty((2, 5, L.WIDTH))
    every_operation(*arguments, expected)
    numba.njit(**OPTIONS)(every_operation)(*arguments, compiled)
    np.testing.assert_allclose(compiled, expected, rtol=1e-13)


def test_rows_are_gathered_by_the_exponent_of_their_keys():
    def by_exponent(table, keys, out):
        columns = L.gather_by_bits(table, L.load(keys, 0), 52, 1023)
        for number in range(4):
            L.store(out, number, columns[number])

    random = np.random.default_rng(0)
    table, exponents = random.normal(size=(30, 4)), random.permutation(30)[: L.WIDTH]
    for function in (by_exponent, numba.njit(**OPTIONS)(by_exponent)):
        columns = np.empty((4, L.WIDTH))
        function(table, 1.7 * 2.0**exponents, columns)
        np.testing.assert_array_equal(columns, table[exponents].T)


def test_decay_is_the_exponential():
    x = np.linspace(0, 40, 1001)
    np.testing.assert_allclose(L.decay(x), np.exp(-x), rtol=2e-12)
    assert L.decay(np.array([np.inf])) < 1e-17


def test_bounds_checking_covers_lanes():
    def read(rows, row):
        return L.lowest(L.load(rows, row))

    with pytest.raises(IndexError):
        numba.njit(boundscheck=True)(read)(np.zeros((2, L.WIDTH)), 2)
