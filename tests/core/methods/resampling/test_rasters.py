import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from gridwright.core import (
    Convolution,
    Grid,
    GridwrightError,
    Hypersurface,
    Image,
    Kernel,
    Kriging,
    Optimal,
    Points,
    read_image,
    regrid,
)
from gridwright.core.methods.resampling import resampler
from helpers import EAST, NORTH, UTM, centres, scene, transformed, write_raster

SOURCE = Grid((EAST, 1, 0, NORTH, 0, -1), 90, 80, UTM)
NOISE = np.random.default_rng(0).normal(size=(80, 90))
METHODS = [
    Convolution(),
    Convolution(Kernel.LANCZOS),
    Convolution(Kernel.BILINEAR),
    Hypersurface(),
    Optimal(),
    Optimal(3, 3, 9, 1, 100),
]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
TARGETS = {
    "finer": Grid.from_extent((EAST - 5.1, NORTH - 85, EAST + 95, NORTH + 4.3), 0.7, UTM),
    "coarser": Grid.from_extent((EAST - 5.1, NORTH - 85, EAST + 95, NORTH + 4.3), 2.3, UTM),
    "rotated": Grid((EAST - 20, 0.8, 0.3, NORTH - 10, 0.3, -0.8), 110, 110, UTM),
    "degrees": Grid.from_extent((8.9999, 54.1473, 9.0015, 54.1482), 1.5e-5, "EPSG:4326"),
}
every_target = pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)


def on_the_ground(grid):
    x, y = np.broadcast_arrays(*centres(grid))
    return transformed(x, y, "EPSG:4326", UTM) if grid.crs.IsGeographic() else (x, y)


@pytest.mark.parametrize(("kernel", "name"), [(0, "cubic"), (6, "bilinear"), (5, "near")])
@pytest.mark.parametrize("cell", [0.37, 2.5])
def test_we_equal_gdal_in_the_interior(tmp_path, kernel, name, cell):
    path = write_raster(tmp_path / "in.tif", NOISE, crs=UTM, geotransform=SOURCE.geotransform)
    grid = Grid.from_extent((EAST + 10.2, NORTH - 70, EAST + 80, NORTH - 10.1), cell, UTM)
    scale = [f"XSCALE={1 / cell}", f"YSCALE={1 / cell}"]
    options = {"outputBounds": grid.bounds, "width": grid.columns, "height": grid.rows, "warpOptions": scale}
    expected = gdal.Warp("", path, format="MEM", resampleAlg=name, errorThreshold=0, **options).ReadAsArray()
    np.testing.assert_allclose(regrid(read_image(path), Convolution(kernel), grid).values[0], expected, atol=2e-6)


@every_method
@every_target
def test_values_land_in_place_and_nodata_neither_bleeds_nor_spreads(method, target):
    values, (x, y) = scene(*centres(SOURCE)), on_the_ground(target)
    holed = np.where(ndimage.binary_dilation(NOISE > 2.3, iterations=2), -9999, values)
    raster = regrid(Image([values, holed, np.where(holed < 0, holed, 100)], SOURCE, nodata=-9999), method, target)
    row, column = np.floor(NORTH - y + 1e-7).astype(int), np.floor(x - EAST + 1e-7).astype(int)
    inside = (row >= 0) & (row < 80) & (column >= 0) & (column < 90)
    assert np.array_equal(np.isfinite(raster.values[0]), inside)
    assert np.array_equal(np.isfinite(raster.values[1]), inside & (holed[row.clip(0, 79), column.clip(0, 89)] > 0))
    errors = abs(raster.values[:2] - scene(x, y))
    assert np.nanmedian(errors[0]) < 0.3
    assert np.nanmax(errors) < 12
    assert np.nanmin(raster.values[2]) == np.nanmax(raster.values[2]) == 100


@every_method
@every_target
def test_tiles_threads_and_window_size_change_nothing(monkeypatch, method, target):
    image = Image([NOISE, np.where(NOISE > 2, np.nan, NOISE)], SOURCE)
    expected = regrid(image, method, target, dtype="float64").values
    monkeypatch.setattr(resampler, "WINDOW_VALUES", 900)
    np.testing.assert_array_equal(
        regrid(image, method, target, dtype="float64", tile_size=48, threads=1).values, expected
    )


@pytest.mark.parametrize(
    "method", [*METHODS[:3], Hypersurface(), Optimal(covariance=1)], ids=lambda method: method.name
)
@pytest.mark.parametrize("crs", [UTM, "EPSG:32633"])
def test_shrinking_does_not_alias(method, crs):
    stripes = Image(np.sin(np.add.outer(0.9 * np.arange(80), 2.4 * np.arange(90))), SOURCE)
    values = regrid(stripes, method, cell_size=4.3, crs=crs).values[0]
    assert np.nanmax(abs(values[5:-5, 5:-5])) < 0.02
    assert np.nanstd(regrid(stripes, Convolution(Kernel.NEAREST), cell_size=4.3, crs=crs).values) > 0.5


def natural_image(side=200):
    random = np.random.default_rng(1)
    return sum(width**1.6 * ndimage.gaussian_filter(random.normal(size=(side, side)), width) for width in (1.5, 3, 8))


def test_the_optimal_estimator_filters_noise_and_knows_its_error():
    sharp, fine = natural_image(), Grid((0, 1, 0, 0, 0, -1), 200, 200)
    noisy = sharp[::2, ::2] + np.random.default_rng(2).normal(0, 0.5, (100, 100))
    image = Image(noisy, Grid((-0.5, 2, 0, 0.5, 0, -2), 100, 100))
    raster = regrid(image, Optimal(6), fine, standard_error=True)
    sharp[np.isnan(raster.standard_error[0])] = np.nan
    error = np.nanstd(raster.values[0] - sharp)
    assert error < 0.75 * np.nanstd(regrid(image, Convolution(), fine).values[0] - sharp)
    assert raster.fitted["NOISE_VARIANCE"] == pytest.approx(0.25, rel=0.2)
    assert np.nanmean(raster.standard_error) == pytest.approx(error, rel=0.2)
    assert np.isnan(raster.standard_error[0, 0]).all()


@pytest.mark.parametrize("covariance", [0, 1])
@pytest.mark.parametrize(
    ("aperture", "blur"),
    [(1, lambda sharp: ndimage.uniform_filter(sharp, 3)), (2, lambda sharp: ndimage.gaussian_filter(sharp, 3 / 2.355))],
)
def test_aperture_correction_comes_closer_to_the_sharp_scene(covariance, aperture, blur):
    sharp, grid = natural_image(), Grid((0, 1, 0, 0, 0, -1), 200, 200)
    method = Optimal(7, covariance, noise=1e-4 if covariance else None, aperture=aperture, aperture_width=3)
    restored = regrid(Image(blur(sharp), grid), method, grid).values[0]
    assert np.std((restored - sharp)[9:-9, 9:-9]) < (1.0 if covariance else 0.5) * np.std(
        (blur(sharp) - sharp)[9:-9, 9:-9]
    )


def test_derivatives_between_degrees_are_per_metre():
    source = Grid.from_extent((8.99, 54, 9.01, 54.01), 2e-4, "EPSG:4326")
    x, y = on_the_ground(source)
    raster = regrid(Image(0.1 * x - 0.3 * y, source), Hypersurface(), cell_size=1e-4, derivatives=True)
    np.testing.assert_allclose(np.nanmean(raster.derivatives[:2], axis=(1, 2)), [0.1, -0.3], rtol=1e-3)


def test_default_grids():
    odd = Grid((EAST + 0.3, 1.23456, 0, NORTH, 0, -1.5), 90, 80, UTM)
    same = regrid(Image(NOISE, odd))
    assert same.grid.geotransform == odd.geotransform
    np.testing.assert_array_equal(same.values[0], NOISE.astype(np.float32))
    assert regrid(Image(NOISE, Grid((0, 0.6, 0.8, 0, 0.8, -0.6), 90, 80))).grid.geotransform[1:3] == (1, 0)


def test_across_the_antimeridian_and_over_the_pole():
    def field(x, y):
        return np.cos(np.radians(y)) * np.sin(np.radians(x))

    world = Grid.from_extent((0, -90, 360, 90), 2, "EPSG:4326")
    polar = Grid.from_extent((-2e6, -2e6, 2e6, 2e6), 4e4, "EPSG:3413")
    cap = regrid(Image(field(*centres(world)), world), None, polar)
    x, y = transformed(*np.broadcast_arrays(*centres(polar)), "EPSG:3413", "EPSG:4326")
    errors = abs(cap.values[0] - field(x, y))
    assert errors[y < 86].max() < 3e-4  # also where the first and last columns meet
    assert errors.max() < 0.015
    back = regrid(Image(cap.values, polar), crs="EPSG:4326", cell_size=1)
    assert (back.grid.bounds[0], *back.grid.bounds[2:]) == (-180, 180, 90)
    assert np.nanmax(abs(back.values[0] - field(*centres(back.grid)))) < 0.015


def test_nearest_keeps_the_type_and_finds_a_free_nodata_in_the_whole_file(tmp_path):
    classes = np.zeros((400, 400), np.uint8)
    classes[0, 0], classes[399, 399] = 255, 254
    path = write_raster(tmp_path / "in.tif", classes, crs=UTM, geotransform=SOURCE.geotransform)
    raster = regrid(read_image(path), Convolution(Kernel.NEAREST), cell_size=0.5)
    assert (raster.values.dtype, raster.nodata) == (np.uint8, 253)
    np.testing.assert_array_equal(raster.values[0], classes.repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3)])
@pytest.mark.parametrize("method", METHODS[:4], ids=lambda method: method.name)
def test_tiny_rasters(shape, method):
    assert (
        regrid(Image(np.full(shape, 4), Grid((0, 1, 0, 0, 0, -1), *shape[::-1])), method, cell_size=0.25).values == 4
    ).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hypersurface(4), "WINDOW must be odd"),
        (lambda: Convolution(taps=8), "fixed width"),
        (lambda: Convolution(Kernel.SINC, a=-1), "applies to cubic"),
        (lambda: Optimal(aperture_width=2), "APERTURE is none"),
        (lambda: regrid(Image(NOISE, SOURCE), Kriging()), "resampled by Convolution"),
        (lambda: regrid(Points([1, 2], [1, 2], [1, 2]), Convolution()), "rows and columns"),
        (lambda: regrid(Image(np.ones((3, 3)), Grid((0, 1, 0, 0, 0, -1), 3, 3)), Optimal()), "without a gap"),
        (lambda: Image(NOISE.T, SOURCE), "their grid has"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(GridwrightError, match=message):
        make()
