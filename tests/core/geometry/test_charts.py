import numpy as np
import pytest
from scipy.spatial import cKDTree

from gridwright.core import (
    Binning,
    Convolution,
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
    Swath,
    regrid,
)
from gridwright.core.geometry.charts import Globe
from gridwright.core.geometry.crs import parse_crs
from helpers import Log, centres, lattice, transformed

WGS84, MARS = "EPSG:4326", "+proj=longlat +a=3396190 +b=3376200"
METHODS = [Nearest(), InverseDistance(), Splat(), Kriging(), Linear(), NaturalNeighbour(), LeastSquares(), Energy()]


def local(longitude, latitude):
    """PROJ's azimuthal equidistant plane is the reference for ground distance."""
    return f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"


def on_sphere(longitude, latitude):
    longitude, latitude = np.radians(longitude), np.radians(latitude)
    return np.sin(3 * np.cos(latitude) * np.cos(longitude)) + np.cos(latitude) * np.sin(longitude) + np.sin(latitude)


def orbit():
    along, across = np.meshgrid(np.linspace(0, 6.2, 600), np.linspace(-0.12, 0.12, 25), indexing="ij")
    tilt = np.radians(88)
    a, b, c = np.cos(across) * np.cos(along), np.cos(across) * np.sin(along), np.sin(across)
    b, c = b * np.cos(tilt) - c * np.sin(tilt), b * np.sin(tilt) + c * np.cos(tilt)
    return np.degrees(np.arctan2(b, a)), np.degrees(np.arcsin(c))


@pytest.mark.parametrize(("longitude", "latitude"), [(0, 0), (180, 45), (-70, -63), (25, 90)])
def test_chart_distances_are_ground_distances(longitude, latitude):
    turns = np.linspace(0, 6, 9)
    ring = transformed(
        np.append(0, 500 * np.cos(turns)), np.append(0, 500 * np.sin(turns)), local(longitude, latitude), WGS84
    )
    globe = Globe(np.array([longitude + 20.0]), np.array([latitude * 0.7]), parse_crs(WGS84))
    ((x, y),) = globe.place_samples(*ring)
    chart = globe.charts[0]
    np.testing.assert_allclose(np.hypot(x - x[0], y - y[0])[1:] / chart.scale(x, y)[0], 500, rtol=1e-4)
    np.testing.assert_allclose(chart.to_source(x, y)[1], ring[1], atol=1e-9)


@pytest.mark.parametrize("longitudes", [lambda east: east, lambda east: east % 360], ids=["signed", "0 to 360"])
def test_a_swath_across_the_antimeridian_stays_compact(longitudes):
    x, y = transformed(*lattice(step=1000, west=-15_000, north=10_000), local(180, 50), WGS84)
    raster = regrid(Swath(on_sphere(x, y), longitudes(x), y, WGS84))
    west, _, east, _ = raster.grid.bounds
    assert 179.7 < west < 180 < east < 180.3
    assert np.isfinite(raster.values).mean() > 0.85
    assert np.nanmax(abs(raster.values[0] - on_sphere(*centres(raster.grid)))) < 2e-4


@pytest.mark.parametrize("method", [Nearest(), InverseDistance(), Splat(), Kriging()], ids=lambda method: method.name)
def test_an_orbit_is_as_good_at_the_seam_and_the_poles_as_elsewhere(method):
    x, y = orbit()
    raster = regrid(Swath(on_sphere(x, y), x, y, WGS84), method, cell_size=0.5)
    longitude, latitude = centres(raster.grid)
    error = abs(raster.values[0] - on_sphere(longitude, latitude))
    assert raster.grid.bounds == (-180, -90, 180, 90)
    assert np.isfinite(error[[0, -1]]).all()
    assert np.isnan(error[180, 170:190]).all()
    special = (abs(latitude) > 85) | (abs(longitude) > 178)
    assert np.nanmax(error[special]) <= 1.2 * np.nanmax(error[~special]) < 0.03


def test_a_polar_target_has_no_hole_or_streak():
    x, y = orbit()
    grid = Grid.from_extent((-4e5, -4e5, 4e5, 4e5), 10_000, "EPSG:3413")
    raster = regrid(Swath(on_sphere(x, y), x, y, WGS84), grid=grid)
    assert abs(raster.values[0] - on_sphere(*transformed(*centres(grid), "EPSG:3413", WGS84))).max() < 2e-3


def test_distance_parameters_are_metres_for_degrees():
    east, north = lattice(step=100, west=-1500, north=1000)
    values, plane = np.random.default_rng(0).random(east.shape), local(10, 70)
    grid, method = Grid.from_extent((-1400, -900, 1400, 900), 37, plane), Splat(Metric(2, sigma_surface=80))
    planar = regrid(Swath(values, east, north, plane), method, grid, max_distance=45)
    angular = regrid(Swath(values, *transformed(east, north, plane, WGS84), WGS84), method, grid, max_distance=45)
    assert 0.5 < np.isfinite(planar.values).mean() < 0.7
    np.testing.assert_allclose(angular.values, planar.values, atol=1e-4)


def test_metres_under_a_geographic_crs_are_refused():
    x, y = lattice()
    with pytest.raises(GridwrightError, match="no latitude.*SOURCE_CRS"):
        Swath(x, x, y, WGS84)


@pytest.mark.parametrize("method", [*METHODS, Convolution(), Binning()], ids=lambda method: method.name)
@pytest.mark.parametrize("crs", ["EPSG:3413", "EPSG:3031", "EPSG:6933"])
def test_an_orbit_goes_onto_any_map_with_default_extent(method, crs):
    x, y = (axis[::4, ::4] for axis in orbit())
    log = Log()
    raster = regrid(Swath(on_sphere(x, y), x, y, WGS84), method, crs=crs, feedback=log)
    filled = np.isfinite(raster.values[0])
    filled[[0, -1]] = False  # a cell's centre may lie beyond the pole
    longitude, latitude = transformed(*(axis[filled] for axis in centres(raster.grid)), crs, WGS84)
    error = abs(raster.values[0][filled] - on_sphere(longitude, latitude))
    special = (abs(latitude) > 75) | (abs(longitude) > 170)
    assert ("stretches without bound" in log.text) == (crs != "EPSG:6933")
    assert max(raster.values.shape) < 300
    assert error[special].max() <= 2.5 * error[~special].max() < 0.7


def worldwide(count):
    random = np.random.default_rng(0)
    return random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_points_all_over_mars(method):
    x, y = worldwide(3000)
    raster = regrid(Points(on_sphere(x, y), x, y, MARS), method, cell_size=3)
    longitude, latitude = centres(raster.grid)
    error, special = (
        abs(raster.values[0] - on_sphere(longitude, latitude)),
        (abs(latitude) > 80) | (abs(longitude) > 174),
    )
    assert raster.grid.bounds == (-180, -90, 180, 90)
    assert error[special].max() <= 1.5 * error[~special].max() < 0.6


def test_sparse_worldwide_points_are_weighed_by_their_chords():
    def directions(x, y):
        x, y = np.radians(x).ravel(), np.radians(y).ravel()
        return np.c_[np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)]

    x, y = worldwide(150)
    raster = regrid(Points(on_sphere(x, y), x, y, "+proj=longlat +R=1737400"), InverseDistance(), cell_size=4)
    chords, nearest = cKDTree(directions(x, y)).query(directions(*centres(raster.grid)), 12)
    np.testing.assert_allclose(raster.values.ravel(), np.average(on_sphere(x, y)[nearest], 1, chords**-2), atol=1e-5)
