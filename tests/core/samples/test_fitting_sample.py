import numpy as np

from gridwright.core import Points
from gridwright.core.samples.fitting_sample import SCATTERED, WINDOW_POINTS, WINDOWS, fitting_sample


def test_the_same_points_are_chosen_from_any_part_that_holds_them():
    random = np.random.default_rng(0)
    x, y = random.integers(0, 700, (2, 150_000)) / 4  # with repeats, and many equal distances
    points = Points(random.normal(size=x.size), x, y)
    chosen, is_centre = fitting_sample(points)
    assert np.unique(chosen.x[is_centre] + 1j * chosen.y[is_centre]).size == WINDOWS
    assert WINDOWS * WINDOW_POINTS * 0.8 < chosen.x.size < 1.2 * (WINDOWS * WINDOW_POINTS + SCATTERED)
    part = np.union1d(chosen.rows, random.integers(0, x.size, 20_000))
    again, _ = fitting_sample(points.take(random.permutation(part)))
    np.testing.assert_array_equal(again.rows, chosen.rows)
