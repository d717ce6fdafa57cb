"""Area weighting, against GEOS's intersections and against areas on the sphere."""

import numpy as np
import pytest
from orbits import RADIUS, SPHERE, cell_areas, corners_of, orbit, pixel_areas, weather, write_granule
from osgeo import ogr

from gridwright.core import (
    AreaWeighting,
    Grid,
    GridwrightError,
    RasterSpec,
    Resources,
    Swath,
    SwathInput,
    read_swath,
    regrid,
    regrid_file,
)
from helpers import EAST, NORTH, SCANS, UTM, Log, enclosed_gaps, read_raster, scan, scene


def integral(raster, areas):
    return np.nansum(raster.values[0] * raster.coverage[0].astype(float) * areas)


def polygon(x, y):
    ring = ", ".join(f"{east:.17g} {north:.17g}" for east, north in zip([*x, x[0]], [*y, y[0]]))
    return ogr.CreateGeometryFromWkt(f"POLYGON (({ring}))")


def rough_orbit(lines=200, samples=25, **options):
    longitude, latitude, corners = orbit(lines, samples, **options)
    return weather(longitude, latitude) + np.random.default_rng(0).random(longitude.shape), longitude, latitude, corners


@pytest.mark.parametrize(
    "geotransform", [(-1, 0.7, 0, 8, 0, -0.7), (0, 2.5, 0, 0, 0, 2.5), (1, 0.8, 0.3, 7, 0.3, -0.8)]
)
def test_each_cell_is_the_mean_by_the_areas_that_geos_finds(geotransform):
    random = np.random.default_rng(0)
    corners = corners_of(np.mgrid[:7, :8] + random.uniform(-0.38, 0.38, (2, 7, 8)))  # some are concave
    values = random.random((2, 6, 7))
    values[1, 2:4] = np.nan
    grid = Grid(geotransform, 9, 10)
    raster = regrid(Swath(values, *corners.mean(axis=1), corners=corners), AreaWeighting(), grid, dtype="float64")
    pixels = [polygon(x, y) for x, y in corners.reshape(2, 4, -1).transpose(2, 0, 1)]
    for row, column in np.ndindex(grid.rows, grid.columns):
        cell = polygon(*grid.position(row + np.array([0, 0, 1, 1]), column + np.array([0, 1, 1, 0])))
        shared = np.array([cell.Intersection(pixel).Area() if cell.Intersects(pixel) else 0 for pixel in pixels])
        assert np.nan_to_num(raster.coverage[0, row, column]) == pytest.approx(shared.sum() / cell.Area(), abs=2e-6)
        for band, mean in zip(values.reshape(2, -1), raster.values[:, row, column]):
            weights = shared * np.isfinite(band)
            expected = np.nansum(weights * band) / weights.sum() if weights.any() else np.nan
            assert mean == pytest.approx(expected, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("cell_size", [0.4, 7])
@pytest.mark.parametrize(("lines", "samples", "arc"), [(200, 25, (-100, 100)), (40, 300, (88, 91)), (30, 20, (-9, 9))])
def test_the_integral_is_kept_across_the_antimeridian_and_the_poles(cell_size, lines, samples, arc):
    values, longitude, latitude, corners = rough_orbit(lines, samples, arc=arc, node=175)
    raster = regrid(Swath(values, longitude, latitude, SPHERE, corners=corners), AreaWeighting(), cell_size=cell_size)
    assert integral(raster, cell_areas(raster.grid)) == pytest.approx((values * pixel_areas(corners)).sum(), rel=1e-6)
    assert np.nanmax(raster.coverage) < 1 + 1e-5


@pytest.mark.parametrize("extent", [(-180, -90, 180, 90), (0, -90, 360, 90)])
def test_the_cells_around_a_pole_are_full(extent):
    values, longitude, latitude, corners = rough_orbit()
    swath = Swath(values, longitude, latitude, SPHERE, corners=corners)
    raster = regrid(swath, AreaWeighting(), Grid.from_extent(extent, 1, SPHERE))
    np.testing.assert_allclose(raster.coverage[0, [0, 1, -2, -1]], 1, atol=1e-5)


def test_four_pixels_may_meet_at_the_pole():
    east, north = np.mgrid[-3:4, -3:4]
    corners = corners_of(np.array([np.degrees(np.arctan2(north, east)), 90 - np.hypot(east, north)]))
    east, north = np.mgrid[-3:3, -3:3] + 0.5
    values = np.random.default_rng(0).random(east.shape)
    swath = Swath(values, np.degrees(np.arctan2(north, east)), 90 - np.hypot(east, north), SPHERE, corners=corners)
    raster = regrid(swath, AreaWeighting(), Grid.from_extent((-180, 80, 180, 90), 0.5, SPHERE))
    assert integral(raster, cell_areas(raster.grid)) == pytest.approx((values * pixel_areas(corners)).sum(), rel=1e-6)


@pytest.mark.parametrize(
    "projection", ["moll", "moll +lon_0=100", "cea", "laea +lat_0=90", "laea +lat_0=52 +lon_0=10", "sinu"]
)
def test_an_equal_area_map_keeps_the_integral_and_no_pixel_is_drawn_across_it(projection):
    values, longitude, latitude, corners = rough_orbit(arc=(-100, 100) if "laea" not in projection else (-20, 100))
    crs = f"+proj={projection} +R={RADIUS}"
    grid = Grid.from_extent((-2.1e7, -1.3e7, 2.1e7, 1.3e7), 2e5, crs)
    raster = regrid(Swath(values, longitude, latitude, SPHERE, corners=corners), AreaWeighting(), grid)
    assert integral(raster, (2e5 / RADIUS) ** 2) == pytest.approx((values * pixel_areas(corners)).sum(), rel=1e-4)
    assert np.nanmax(raster.coverage) < 1.001


@pytest.mark.parametrize("crs", ["EPSG:6931", "EPSG:3413", "EPSG:32660", "EPSG:3035"])
def test_pixels_on_the_far_side_of_a_projection_stay_off_the_map(crs):
    _, longitude, latitude, corners = rough_orbit(360, arc=(-175, 175))
    centre = {"EPSG:32660": (5e5, 0), "EPSG:3035": (4.3e6, 3.2e6)}.get(crs, (0, 0))
    grid = Grid.from_extent(np.add(centre * 2, [-3e6, -3e6, 3e6, 3e6]), 1e5, crs)
    raster = regrid(Swath(latitude, longitude, latitude, "EPSG:4326", corners=corners), AreaWeighting(), grid)
    assert np.nanmax(raster.coverage) < 1.001
    assert np.nanmin(raster.values) > -30


def test_the_cells_of_a_regular_grid_are_bounded_by_parallels():
    corners = corners_of(np.array(np.meshgrid(np.arange(-180, 181, 10.0), np.arange(90, -91, -10.0))))
    values = np.random.default_rng(0).random(corners.shape[2:])
    swath = Swath(values, *corners.mean(axis=1), "EPSG:4326", corners=corners)
    raster = regrid(swath, AreaWeighting(), Grid.from_extent((-180, -90, 180, 90), 5, "EPSG:4326"))
    np.testing.assert_allclose(raster.values[0], values.repeat(2, axis=0).repeat(2, axis=1), atol=1e-6)


@pytest.mark.parametrize("kind", SCANS)
def test_without_corners_the_pixels_leave_no_holes(kind):
    x, y = scan(kind)
    raster = regrid(Swath(scene(x, y), x, y, UTM), AreaWeighting(), cell_size=0.3)
    assert enclosed_gaps(raster.values[0]) == 0


def test_derived_corners_tile_the_globe_as_the_true_ones_do():
    values, longitude, latitude, corners = rough_orbit(800, 90)
    raster = regrid(Swath(values, longitude, latitude, SPHERE), AreaWeighting(), cell_size=2)
    assert integral(raster, cell_areas(raster.grid)) == pytest.approx((values * pixel_areas(corners)).sum(), rel=1e-4)
    assert np.nanmax(raster.coverage) < 1.002


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 1, 3, 2), (0, 3, 1, 2)])
def test_the_corners_of_a_file_are_used_in_any_order_and_in_parts(order, tmp_path):
    values, longitude, latitude, corners = rough_orbit(400)
    corners[:, :, ::2] = corners[:, :, 1::2]  # pairs of pixels coincide, which derived corners would not show
    expected = regrid(Swath(values, longitude, latitude, "EPSG:4326", corners=corners), AreaWeighting(), cell_size=1)
    path = write_granule(tmp_path / "orbit.nc", values, longitude, latitude, corners[:, list(order)])
    for memory in (1000, 6):
        log = Log()
        spec = RasterSpec(cell_size=1, tile_size=32)
        regrid_file(SwathInput(path), AreaWeighting(), tmp_path / "out.tif", spec, Resources(memory), log)
        assert ("in parts" in log.text) == (memory == 6)
        np.testing.assert_allclose(read_raster(tmp_path / "out.tif")[0], expected.values, rtol=1e-6)


def test_other_methods_do_not_read_the_corners(tmp_path):
    path = write_granule(tmp_path / "orbit.nc", *rough_orbit())
    assert read_swath(path).corners is None
    np.testing.assert_array_equal(read_swath(path, with_corners=True).corners, rough_orbit()[3])


@pytest.mark.parametrize("fill", [np.nan, 0, -999])
def test_a_pixel_with_a_wrong_corner_is_left_out_and_counted(fill):
    values, longitude, latitude, corners = rough_orbit(30, 20, arc=(10, 20), node=20)
    corners[:, 2, 7, 7] = fill
    log = Log()
    swath = Swath(values, longitude, latitude, SPHERE, corners=corners)
    raster = regrid(swath, AreaWeighting(), cell_size=0.1, feedback=log)
    assert "Left out 1 pixel " in log.text
    assert raster.grid.bounds[1] > 5
    assert enclosed_gaps(raster.values[0]) > 0


def test_corners_that_fit_no_pixel_are_refused():
    x, y = scan("straight")
    with pytest.raises(GridwrightError, match="corners must be an array of"):
        Swath(x, x, y, corners=np.zeros((2, 4, 3, 3)))
    with pytest.raises(GridwrightError, match="No pixel has four corners"):
        regrid(Swath(x - EAST, x, y - NORTH, corners=np.full((2, 4, *x.shape), np.nan)), AreaWeighting())
