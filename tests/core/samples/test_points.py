"""The distance methods on points, and the awkward sets that every method must survive."""

import numpy as np
import pytest

from gridwright.core import (
    Binning,
    Energy,
    Grid,
    GridwrightError,
    InverseDistance,
    Kriging,
    LeastSquares,
    Linear,
    Metric,
    NaturalNeighbour,
    Nearest,
    Points,
    Splat,
    Stretch,
    Variogram,
    regrid,
)
from gridwright.core.methods.splat import RIM
from helpers import PATTERNS, Log, centres, scatter, transformed

GRID = Grid.from_extent((-9.013, -4, 30, 21.007), 0.83)
METHODS = [Nearest(), InverseDistance(), InverseDistance(sectors=8), Splat(), Linear(), NaturalNeighbour(), Binning()]
METHODS += [Kriging(), LeastSquares(), Energy()]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)


def offsets(x, y):
    east, north = centres(GRID)
    return (x + 1j * y) - (east + 1j * north).reshape(-1, 1)


def stretched(offset, stretch):
    turned = offset * np.exp(1j * np.radians(stretch.azimuth))  # the azimuth now points north
    return np.hypot(turned.imag, turned.real * stretch.ratio)


@pytest.mark.parametrize("pattern", ["random", "tracks", "circles"])
@pytest.mark.parametrize("stretch", [Stretch(), Stretch(30, 3)])
@pytest.mark.parametrize(
    ("count", "sectors", "radius"), [(1, 1, 2), (12, 1, None), (12, 4, None), (9, 8, 6), (3, 4, 3)]
)
def test_idw_equals_brute_force(pattern, stretch, count, sectors, radius):
    (x, y), values = scatter(pattern), np.random.default_rng(1).random(300)
    distances, sector = stretched(offsets(x, y), stretch), np.angle(offsets(x, y)) // (2 * np.pi / sectors) % sectors
    weights = np.zeros(distances.shape)
    for number in range(sectors):
        own = np.where((sector == number) & (distances <= (radius or np.inf)), distances, np.inf)
        weights += np.where(own.argsort(axis=1).argsort(axis=1) < -(-count // sectors), own**-2, 0)
    with np.errstate(invalid="ignore"):
        expected = weights @ values / weights.sum(axis=1)
    found = regrid(Points(values, x, y), InverseDistance(stretch, count, 2, radius, sectors), GRID).values.ravel()
    np.testing.assert_allclose(found, expected, atol=2e-6)


def test_nearest_within_a_radius_keeps_whole_numbers():
    x, y = scatter()
    raster = regrid(Points(np.arange(300, dtype=np.int16), x, y), Nearest(Stretch(100, 2), radius=3), GRID)
    distances = stretched(offsets(x, y), Stretch(100, 2))
    assert raster.values.dtype == np.int16
    np.testing.assert_array_equal(
        raster.values.ravel(), np.where(distances.min(axis=1) <= 3, distances.argmin(axis=1), raster.nodata)
    )


@pytest.mark.parametrize("method", [Splat(Stretch(), 6), Splat(Stretch(70, 2), radius=3)])
def test_splatting_fills_what_its_kernels_reach(method):
    (x, y), values = scatter(), np.random.default_rng(1).random(300)
    radii = method.radius or np.sort(np.hypot(x - x[:, None], y - y[:, None]), axis=1)[:, 6]
    weights = np.maximum(RIM ** ((stretched(offsets(x, y), method.metric) / radii) ** 2) - RIM, 0) / np.square(radii)
    with np.errstate(invalid="ignore"):
        expected = weights @ values / weights.sum(axis=1)
    np.testing.assert_allclose(regrid(Points(values, x, y), method, GRID).values.ravel(), expected, atol=1e-4)


@pytest.mark.parametrize(("pattern", "sectors"), [("random", 1), ("lattice", 1), ("clustered", 1), ("tracks", 4)])
def test_sectors_are_the_default_on_tracks_only(pattern, sectors):
    (x, y), log = scatter(pattern), Log()
    regrid(Points(x, x, y), InverseDistance(), GRID, feedback=log)
    assert f"each of {sectors} sector" in log.text


def test_the_azimuth_is_from_true_north_all_over_a_wide_area():
    longitude, latitude = np.array([-40, 40, 40, 40.02]), np.array([70, 70, 70.02, 70.01])
    grid = Grid.from_extent((39.9995, 70.0135, 40.0005, 70.0145), 0.001, "EPSG:4326")
    points = Points([1, 2, 3, 4], longitude, latitude, "EPSG:4326")
    assert regrid(points, Nearest(Stretch(0, 100), radius=1000), grid).values.item() == 3


@pytest.mark.parametrize(
    "method", [*METHODS[:-3], Kriging(variogram=Variogram(2, 9, 1, 0), neighbours=12)], ids=lambda own: own.name
)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_one_value_stays_and_tiles_change_nothing(method, pattern):
    x, y = scatter(pattern)
    grid = Grid.from_extent((-2.25, -2.25, 25.25, 25.25), 0.5)
    assert set(regrid(Points(np.full(x.size, 7.25), x, y), method, grid, nodata=0).values.ravel()) - {0} == {7.25}
    points = Points(np.random.default_rng(0).random(x.size), x, y)
    np.testing.assert_array_equal(
        regrid(points, method, grid, threads=3, tile_size=7).values, regrid(points, method, grid, threads=1).values
    )


@pytest.mark.parametrize(("duplicates", "expected"), enumerate([4, 2, 1, 9]))
@pytest.mark.parametrize("method", [Nearest(), InverseDistance(), NaturalNeighbour()], ids=lambda method: method.name)
def test_repeated_and_nearly_repeated_positions_are_merged(method, duplicates, expected):
    x, y = scatter("lattice", 25)
    values, log = np.append(np.where((x == 2) & (y == 2), 1, 0), [2, 9]), Log()
    points = Points(values, np.append(x, [2, 2 + 1e-9]), np.append(y, [2, 2 - 1e-9]), duplicates=duplicates)
    assert regrid(
        points, method, Grid.from_extent((1.5, 1.5, 2.5, 2.5), 1), feedback=log
    ).values.item() == pytest.approx(expected)
    assert "2 points at a repeated position" in log.text


def test_points_without_a_value_or_position_are_skipped_and_counted():
    log, values = Log(), np.ma.array([5, np.nan, np.inf, 0, 0, 5], mask=[0, 0, 0, 1, 0, 0])
    raster = regrid(Points(values, [0, 1, 2, 3, 3.4e38, 5], range(6)), InverseDistance(), feedback=log)
    assert (raster.values == 5).all()
    assert "Skipped 4 points" in log.text
    with pytest.raises(GridwrightError, match="0 of the 2 points"):
        Points([np.nan] * 2, [0, 1], [0, 1])


@pytest.mark.parametrize("x", [[3.0], [3.0, 3.0], [0.0, 10.0], np.arange(50.0)], ids=["one", "twice", "two", "line"])
@pytest.mark.parametrize("slope", [0, 1])
@every_method
def test_too_few_points_give_a_surface_or_a_message(method, x, slope):
    points = Points(np.full(len(x), 2.0), x, slope * np.array(x))
    fewest = {"linear": 99, "naturalneighbour": 99, "energy": 99, "splat": 2, "leastsquares": 3}.get(method.name, 1)
    if len(set(x)) < fewest:
        with pytest.raises(GridwrightError, match="no triangle|Set RADIUS|too few for this drift or trend"):
            regrid(points, method)
    else:
        assert np.nanmean(regrid(points, method).values) == 2


@every_method
@pytest.mark.parametrize("middle", [180, 250])
def test_longitudes_give_one_compact_raster_in_the_right_place(method, middle):
    east, north = scatter(count=900)
    plane = f"+proj=aeqd +lon_0={middle} +lat_0=60 +datum=WGS84"
    longitude, latitude = transformed(1000 * (east - 15), 1000 * (north - 15), plane, "EPSG:4326")
    raster = regrid(Points(east, longitude % 360, latitude, "EPSG:4326"), method)
    west, _, right, _ = raster.grid.bounds
    assert (right - west, (west + right) / 2) == pytest.approx((0.55, middle if middle == 180 else -110), abs=0.05)
    expected = transformed(*centres(raster.grid), "EPSG:4326", plane)[0] / 1000 + 15
    assert np.nanmedian(abs(raster.values[0] - expected)) < 0.5


@pytest.mark.parametrize("method", [Nearest(Metric()), Splat(Metric())], ids=["nearest", "splat"])
def test_what_needs_scan_lines_is_refused(method):
    with pytest.raises(GridwrightError, match="for swaths"):
        regrid(Points(np.ones(300), *scatter()), method)
