import numpy as np
import pytest
from scipy import ndimage

from gridwright.core import Comparison, Grid, GridwrightError, Image, Points, regrid
from helpers import EAST, NORTH, UTM, centres, transformed

GRID = Grid((EAST, 5, 0, NORTH, 0, -5), 300, 40, UTM)


def test_scores_on_one_grid_equal_numpys():
    reference, noise = np.random.default_rng(0).normal(size=(2, 40, 300))
    surface, reference = 1e6 + reference + noise / 2 + 0.3, 1e6 + reference
    reference[3:9, 250:270] = np.nan
    found, known = regrid(Image(surface, GRID), Comparison(Image(reference, GRID))), np.isfinite(reference)
    errors = (surface - reference)[known]
    expected = [np.sqrt(np.mean(errors**2)), abs(errors).mean(), errors.mean()]
    assert np.allclose(found.values[0], surface - reference, atol=1e-6, equal_nan=True)
    assert list(found.fitted.values()) == pytest.approx(
        [*expected, np.corrcoef(surface[known], reference[known])[0, 1], known.sum()]
    )


def test_a_finer_reference_is_read_through_a_median_window():
    fine = np.random.default_rng(0).normal(size=(200, 1500))
    comparison = Comparison(Image(fine, Grid((EAST, 1, 0, NORTH, 0, -1), 1500, 200, UTM)))
    found = regrid(Image(np.zeros((40, 300)), GRID), comparison)
    assert np.allclose(found.values[0], -ndimage.median_filter(fine, 5)[2::5, 2::5], atol=1e-6)


def test_check_points_in_another_crs():
    def plane(x, y):
        return 0.1 * (x - EAST) + 0.3 * (y - NORTH)

    x, y = np.random.default_rng(0).uniform([[EAST + 5], [NORTH - 195]], [[EAST + 1495], [NORTH - 5]], (2, 50))
    x[0] -= 5000
    checks = Points(plane(x, y) - 2, *transformed(x, y, UTM, "EPSG:4326"), "EPSG:4326")
    found = regrid(Image(plane(*centres(GRID)), GRID), Comparison(checks)).fitted
    assert (found["COUNT"], found["BIAS"], found["RMSE"]) == pytest.approx((49, 2, 2), abs=1e-4)


def test_inputs_that_do_not_meet():
    with pytest.raises(GridwrightError, match="no value at the same place"):
        regrid(Image(np.zeros((40, 300)), GRID), Comparison(Points([1], [0], [0], UTM)))
