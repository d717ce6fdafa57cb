"""The methods on a simulated flight, against its truth."""

import numpy as np
import pytest
from scipy import ndimage

from gridwright.core import InverseDistance, Kriging, Metric, Nearest, Splat, Swath, regrid
from gridwright.core.jobs.simulation.flight import simulate_flight


@pytest.fixture(scope="module", params=[1, 2])
def flight(request):
    return simulate_flight(lines=150, samples=300, seed=request.param)


def errors(flight, method):
    """Return the mean relative error inside the footprint, and on its steepest tenth."""
    values = regrid(Swath(flight.cube, flight.x, flight.y), method, flight.grid, dtype="float32").values[0]
    inner, slope = ndimage.binary_erosion(np.isfinite(values), iterations=5), np.hypot(*np.gradient(flight.truth))
    error = abs(values - flight.truth) / flight.truth
    return np.array([error[inner].mean(), error[inner & (slope > np.percentile(slope[inner], 90))].mean()])


def test_kriging_is_best_and_nearest_worst(flight):
    kriging, splat, idw, nearest = (errors(flight, kind()) for kind in (Kriging, Splat, InverseDistance, Nearest))
    assert (kriging < [1, 0.85] * np.minimum(splat, idw)).all()
    assert (np.maximum(splat, idw) < 0.7 * nearest).all()


@pytest.mark.parametrize("kind", [Nearest, InverseDistance, Splat, Kriging])
def test_the_whole_metric_beats_the_isotropic_one_on_edges(flight, kind):
    assert errors(flight, kind(Metric(0)))[1] < 0.84 * errors(flight, kind(Metric(2)))[1]


def test_the_standard_error_covers_the_truth(flight):
    raster = regrid(Swath(flight.cube, flight.x, flight.y), Kriging(), flight.grid, standard_error=True)
    scores = (abs(raster.values[0] - flight.truth) / raster.standard_error[0])[np.isfinite(raster.values[0])]
    assert 0.8 < (scores < 1.96).mean() < 0.995
