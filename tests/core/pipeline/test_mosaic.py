"""Many swaths in one map, against the same swath in one file and against plain numpy on each swath's own raster."""

import json
import warnings

import numpy as np
import pytest
from footprints import covariance, scan_lines, waves
from orbits import orbit, weather, write_granule
from osgeo import gdal

from gridwright.core import (
    AreaOrKriging,
    AreaWeighting,
    Combine,
    Deconvolution,
    Extra,
    Grid,
    GridwrightError,
    InverseDistance,
    Kriging,
    MosaicInput,
    Nearest,
    OutputRequest,
    Period,
    RasterSpec,
    Resources,
    Swath,
    regrid,
    regrid_file,
)
from gridwright.core.io.readers.swath.files import SwathFiles
from helpers import EAST, NORTH, UTM, Log, centres, lattice, listing, read_raster, scan, scene, transformed
from helpers import write_raster as write_planes

GRID = Grid.from_extent((EAST - 5, NORTH - 65, EAST + 125, NORTH + 5), 1, UTM)


def write_line(path, values, x, y, crs=UTM, names=("signal",), **options):
    planes = [*np.broadcast_to(values, (len(names), *x.shape)), x, y]
    return write_planes(path, planes, [*names, "Easting", "Northing"], crs=crs, **options)


def mosaic(folder, method=None, spec=None, memory=1000, **options):
    """Return the values, the counts and the log. The rasters go into the swaths' own folder."""
    log = Log()
    paths = [str(folder / name) for name in ("map.tif", "count.tif")]
    spec = RasterSpec(**{"extra": Extra.SWATH_COUNT, **({"grid": GRID} if spec is None else spec)})
    files = MosaicInput(**{"path": str(folder), **options})
    regrid_file(files, method or InverseDistance(), OutputRequest(*paths), spec, Resources(memory), log)
    assert not [name for name in listing(folder) if name.startswith(".")]
    return read_raster(paths[0])[0], read_raster(paths[1])[0], log.text


def side_by_side(folder, levels=(10, 20), step=40, **options):
    """Write lines 60 wide, `step` apart."""
    for number, level in enumerate(levels):
        write_line(folder / f"line{number}.tif", level, *lattice(60, 60, west=EAST + step * number), **options)


def test_flight_lines_blend_without_a_seam(tmp_path):
    side_by_side(tmp_path)
    (values,), (counts,), _ = mosaic(tmp_path)
    profile = values[35, 5:105]
    np.testing.assert_allclose(profile[:40], 10)
    np.testing.assert_allclose(profile[60:], 20)
    assert -1e-5 < np.diff(profile).min() <= np.diff(profile).max() < 1
    assert max(profile[40] - 10, 20 - profile[59]) < 0.1
    np.testing.assert_array_equal(counts[35], np.repeat([0, 1, 2, 1, 0], [5, 40, 20, 40, 25]))


def test_a_swath_fades_towards_a_wide_gap_but_not_towards_a_lone_missing_sample(tmp_path):
    x, y = lattice(60, 120)
    clouded = np.where(x > EAST + 70, np.nan, 20)
    clouded[30, 35] = np.nan
    write_line(tmp_path / "clear.tif", 10, x, y)
    write_line(tmp_path / "clouded.tif", clouded, x, y)
    (values,), _, _ = mosaic(tmp_path)
    np.testing.assert_allclose(values[34, 30:55], 15, atol=0.01)
    assert abs(np.diff(values[34, 5:125])).max() < 0.7


def test_smaller_footprints_weigh_more(tmp_path):
    write_line(tmp_path / "low.tif", 10, *lattice(60, 60))
    write_line(tmp_path / "high.tif", 20, *lattice(30, 30, step=2))
    assert mosaic(tmp_path)[0][0, 35, 35] == pytest.approx((4 * 10 + 20) / 5)


@pytest.mark.parametrize("combine", list(Combine)[1:])
def test_the_ways_to_combine(combine, tmp_path):
    random = np.random.default_rng(0)
    looks, from_nadir = [], []
    for number, day in enumerate((3, 1, 4, 2)):  # the names are in another order than the dates
        x, y = lattice(60, 61, step=1 + 0.0013 * number, west=EAST + 14.25 * number)
        values = np.where(random.random((2, *x.shape)) < 0.2, np.nan, random.random((2, *x.shape)))
        write_line(tmp_path / f"{number}_202401{day:02}.tif", values, x, y, names=("red", "green"))
        looks.append(regrid(Swath(values, x, y, UTM), Nearest(), GRID).values)
        from_nadir.append(regrid(Swath(abs(x - x[0, 30]), x, y, UTM), Nearest(), GRID).values)
    looks = np.array(looks)

    def best(costs):
        return np.take_along_axis(looks, np.where(np.isnan(looks), np.inf, costs).argmin(axis=0)[None], axis=0)[0]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        expected = {
            Combine.NADIR: best(np.array(from_nadir)),
            Combine.LATEST: best(-np.reshape([3, 1, 4, 2], (4, 1, 1, 1))),
            Combine.MEDIAN: np.nanmedian(looks, axis=0),
            Combine.MAXIMUM: np.nanmax(looks, axis=0),
            Combine.MINIMUM: np.nanmin(looks, axis=0),
        }
    values, counts, _ = mosaic(tmp_path, Nearest(), combine=combine)
    np.testing.assert_allclose(values, expected[combine], rtol=1e-6)
    np.testing.assert_array_equal(counts[0], np.isfinite(looks).sum(axis=0).max(axis=0))


@pytest.mark.parametrize(
    ("kind", "method", "cell_size", "tolerance"),
    [("crossing", InverseDistance(), 0.5, 0.3), ("bow-tie", Nearest(), 0.5, 0), ("curved", AreaWeighting(), 9, 1e-4)],
)
@pytest.mark.parametrize("lines", [20, 300])
def test_consecutive_granules_give_the_map_of_the_whole_swath(kind, method, cell_size, tolerance, lines, tmp_path):
    x, y = scan(kind, lines=900, samples=30)
    for number, first in enumerate(range(0, 900, lines)):
        own = np.s_[first : first + lines]
        write_line(tmp_path / f"{number * 7 % 47}.tif", scene(x, y)[own], x[own], y[own])
    whole = regrid(Swath(scene(x, y), x, y, UTM), method, cell_size=cell_size)
    values, counts, log = mosaic(tmp_path, method, {"cell_size": cell_size})
    assert "leaves 1 pass" in log
    np.testing.assert_allclose(values, whole.values, rtol=1e-6, atol=tolerance)
    np.testing.assert_array_equal(counts, np.isfinite(whole.values))


@pytest.mark.parametrize(("cell_size", "chosen"), [(0.5, "kriged"), (5, "weighted by area")])
def test_the_granules_of_an_orbit_join_around_the_globe(cell_size, chosen, tmp_path):
    longitude, latitude, corners = orbit(780, 24, arc=(-170, 170))
    for number in range(3):
        own = np.s_[260 * number : 260 * (number + 1)]
        positions = longitude[own], latitude[own]
        write_granule(tmp_path / f"{number}.nc", weather(*positions), *positions, corners[:, :, own])
    values, counts, log = mosaic(tmp_path, AreaOrKriging(), {"cell_size": cell_size})
    assert chosen in log
    assert ("corners that the input states" in log) == (cell_size > 1)
    swath = Swath(weather(longitude, latitude), longitude, latitude, "EPSG:4326", corners=corners)
    whole = regrid(swath, AreaOrKriging(), cell_size=cell_size).values
    assert (np.isnan(whole) != np.isnan(values)).sum() < 5
    assert np.nanmax(abs(values - whole)) < (1e-4 if cell_size > 1 else 0.05)
    assert counts.max() == 1


def test_the_same_track_on_another_day_is_another_pass(tmp_path):
    x, y = lattice(60, 60)
    write_line(tmp_path / "a_20240101.tif", 1, x[:30], y[:30])
    write_line(tmp_path / "b_20240117.tif", 2, x[30:], y[30:])
    assert "are joined" not in mosaic(tmp_path)[2]


def test_memory_threads_and_tiles_change_next_to_nothing(tmp_path):
    for number in range(2):
        x, y = scan("straight", lines=400, samples=40)
        write_line(tmp_path / f"{number}.tif", scene(x, y) + number, x + 12 * number, y + 12 * number)
    values, counts, _ = mosaic(tmp_path, spec={"cell_size": 1})
    in_parts = mosaic(tmp_path, spec={"cell_size": 1, "tile_size": 50}, memory=10)
    assert " in 2 parts" not in in_parts[2]
    np.testing.assert_allclose(in_parts[0], values, atol=0.2)
    np.testing.assert_array_equal(in_parts[1], counts)


@pytest.mark.parametrize(
    ("period", "labels", "means"),
    [
        (Period.DAY, ["2024-01-30", "2024-01-31", "2024-02-01"], [1, 3, 8]),
        (Period.MONTH, ["2024-01", "2024-02"], [7 / 3, 8]),
    ],
)
def test_periods_give_dated_bands(period, labels, means, tmp_path):
    longitude, latitude, _ = orbit(30, 20, arc=(10, 20), node=20)
    for level, start in [(8, "02-01T00:10"), (1, "01-30T12:00"), (2, "01-31T01:00"), (4, "01-31T23:50")]:
        attributes = {"time_coverage_start": f"2024-{start}:00Z"}
        write_granule(tmp_path / f"{level}.nc", np.full((30, 20), level), longitude, latitude, attributes=attributes)
    write_granule(tmp_path / "undated.nc", np.zeros((30, 20)), longitude, latitude)
    values, counts, log = mosaic(tmp_path, spec={}, period=period)
    np.testing.assert_allclose(np.nanmean(values, axis=(1, 2)), means, rtol=1e-5)
    assert counts.max(axis=(1, 2)).tolist() == ([1, 2, 1] if period == Period.DAY else [3, 1])
    assert "Skipped 'undated.nc'. PERIOD needs a date" in log
    dataset = gdal.Open(str(tmp_path / "map.tif"))
    for number, label in enumerate(labels, 1):
        band = dataset.GetRasterBand(number)
        assert (band.GetDescription(), band.GetUnitType()) == (f"no2 {label}", "mol m-2")
        assert band.GetMetadataItem("time") == label
        assert band.GetMetadataItem("time_coverage_start") is None
    assert dataset.GetMetadataItem("GRIDWRIGHT_METHOD") == "mosaicswaths"
    assert json.loads(dataset.GetMetadataItem("GRIDWRIGHT_PARAMETERS"))["period"] == period


def test_a_series_of_spectra_shows_no_wavelength_twice(tmp_path):
    for day in ("20240101", "20240102"):
        write_line(tmp_path / f"{day}.tif", 1, *lattice(20, 20), names=("blue", "orange"))
        dataset = gdal.Open(str(tmp_path / f"{day}.tif"), gdal.GA_Update)
        for number, wavelength in enumerate(("470", "595"), 1):  # the second would do for red and for green
            dataset.GetRasterBand(number).SetMetadata({"wavelength": wavelength, "wavelength_units": "nm"})
        del dataset
    assert len(mosaic(tmp_path, period=Period.DAY)[0]) == 4


def test_the_default_cell_suits_most_samples(tmp_path):
    write_line(tmp_path / "fine.tif", 1, *lattice(100, 100))
    x, y = lattice(10, 10)
    write_line(tmp_path / "coarse.tif", 1, EAST + 20 * (x - EAST), NORTH + 20 * (y - NORTH))
    assert "Cell size, from the sample spacing: 1 " in mosaic(tmp_path, spec={})[2]


def test_a_class_that_equals_nodata_is_reported(tmp_path):
    side_by_side(tmp_path, levels=(0, 1))
    log = mosaic(tmp_path, Nearest(), {"grid": GRID, "dtype": "uint8", "nodata": 0}, combine=Combine.LATEST)[2]
    assert "NODATA 0 also occurs in the data" in log


def test_each_period_is_empty_where_only_others_have_swaths(tmp_path):
    write_line(tmp_path / "20240101.tif", 1, *lattice(20, 20))
    write_line(tmp_path / "20240102.tif", 2, *lattice(20, 20, west=EAST + 900))
    write_line(tmp_path / "20240103.tif", np.nan, *lattice(20, 20))
    log = Log()
    regrid_file(MosaicInput(str(tmp_path), period=Period.DAY), Nearest(), tmp_path / "days.tif", feedback=log)
    assert np.nansum(read_raster(tmp_path / "days.tif")[0], axis=(1, 2)).tolist() == [400, 800, 0]
    assert "2024-01-03: Left empty" in log.text


def test_bad_files_are_named_skipped_and_counted_at_the_end(tmp_path, monkeypatch):
    side_by_side(tmp_path)
    expected = mosaic(tmp_path)[0]
    x, y = lattice(60, 60)
    (tmp_path / "a_broken.tif").write_bytes(b"II*\0 and no more")
    (tmp_path / "notes.txt").write_text("no swath")
    write_line(tmp_path / "a_other.tif", 99, x, y, names=("height",))
    write_line(tmp_path / "a_two.tif", 99, x, y, names=("signal", "noise"))
    write_line(tmp_path / "a_plane.tif", 99, x, y, crs=None)
    write_line(tmp_path / "z_damaged.tif", 99, x, y)
    read_piece = SwathFiles.piece

    def piece(files, window, feedback):
        if "damaged" in files.source.path:
            raise GridwrightError("It is damaged.")
        return read_piece(files, window, feedback)

    monkeypatch.setattr(SwathFiles, "piece", piece)
    values, _, log = mosaic(tmp_path)
    np.testing.assert_array_equal(values, expected)
    for name in ("a_broken", "a_other", "a_two", "a_plane", "z_damaged"):
        assert log.count(f"Skipped '{name}.tif'") == 1
    assert log.splitlines()[-1].startswith("Skipped 5 of 7 files")


def test_the_values_of_files_that_miss_the_extent_are_never_read(tmp_path, monkeypatch):
    side_by_side(tmp_path, levels=(1, 2, 3), step=200)
    read_paths = []
    read_piece = SwathFiles.piece
    monkeypatch.setattr(SwathFiles, "piece", lambda *own: read_paths.append(own[0].source.path) or read_piece(*own))
    values, _, log = mosaic(tmp_path, spec={"extent": (EAST + 220, NORTH - 30, EAST + 225, NORTH - 25)})
    np.testing.assert_allclose(values, 2)
    assert set(read_paths) == {str(tmp_path / "line1.tif")}
    assert "2 more miss the extent" in log
    assert "Skipped" not in log
    with pytest.raises(GridwrightError, match="All 3 swaths miss the extent"):
        mosaic(tmp_path, spec={"extent": (0, 0, 10, 10)})


def test_each_swath_finds_its_own_geolocation_and_mask_and_those_are_no_swaths(tmp_path):
    for number in range(2):
        x, y = lattice(60, 60, west=EAST + 60 * number)
        write_planes(tmp_path / f"line{number}.tif", np.full(x.shape, 5, np.int16))
        write_planes(tmp_path / f"line{number}_igm.tif", [x, y], ["Easting", "Northing"], crs=UTM)
        write_planes(tmp_path / f"line{number}_mask.tif", (y > NORTH - 10 - 10 * number).astype(np.uint8))
    values, _, log = mosaic(tmp_path, quality="*_mask.tif", quality_values=[1], value_scale=2)
    assert np.nansum(values) == pytest.approx(10 * 60 * (10 + 20))
    assert "Skipped" not in log


def test_swaths_in_other_crss_and_packings_are_brought_together(tmp_path):
    for number in range(3):
        x, y = lattice(60, 50, west=EAST + 35 * number)
        crs = "EPSG:32633" if number == 0 else UTM
        write_line(tmp_path / f"{number}.tif", scene(x, y), *transformed(x, y, UTM, crs), crs=crs)
    mosaic(tmp_path, Kriging(), spec={})
    values, x, y = read_raster(tmp_path / "map.tif")
    assert np.isfinite(values).sum() == pytest.approx(60 * 120, rel=0.02)
    assert np.nanmax(abs(values - scene(x, y))) < 1


@pytest.mark.parametrize("method", [Nearest(), InverseDistance()])
def test_angles_are_averaged_as_angles(method, tmp_path):
    side_by_side(tmp_path, levels=(350, 10), step=0)
    values = mosaic(tmp_path, method, {"grid": GRID, "angles": True})[0]
    assert np.nanmin(np.cos(np.radians(values))) > 0.9999


def test_deconvolution_gains_from_crossing_passes_and_leaves_no_gap_between_granules(tmp_path):
    wavelengths = np.geomspace(10, 60, 20)
    grid = Grid.from_extent((1025, 25, 1065, 65), 0.5)
    random = np.random.default_rng(0)
    errors = []
    for number, heading in enumerate((0, 90)):
        x, y = scan_lines(90, 3, heading, seed=number) + random.normal(0, 0.05, (2, 30, 30))
        values = waves(x + 1000, y, wavelengths, covariance(14, 4, heading)) + random.normal(0, 0.02, x.shape)
        for half in (np.s_[:15], np.s_[15:]):
            write_line(tmp_path / f"{number}_{half.start}.tif", values[half], x[half] + 1000, y[half], crs=None)
        (result,), counts, _ = mosaic(tmp_path, Deconvolution(14, 4), {"grid": grid, "tile_size": 50})
        np.testing.assert_array_equal(counts, number + 1)
        errors.append(np.sqrt(np.mean((result - waves(*centres(grid), wavelengths)) ** 2)))
    assert errors[1] < 0.7 * errors[0]
    (in_parts,), _, _ = mosaic(tmp_path, Deconvolution(14, 4), {"grid": grid, "tile_size": 50}, memory=3)
    assert abs(in_parts - result).mean() < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": ""}, "There are no swaths"),
        ({"path": "nowhere/*.nc"}, "stands for no swath"),
        ({"bands": [7]}, "None of the 2 files can be used.\n'line0.tif': BANDS asks for band 7"),
        ({"period": 1}, "PERIOD needs a date"),
        ({"valid_range": [0, 1]}, "No swath has a valid value"),
        ({"combine": 3, "method": Deconvolution()}, "Leave COMBINE"),
        ({"combine": 4, "spec": {"angles": True}}, "no order"),
    ],
)
def test_refusals(options, message, tmp_path):
    side_by_side(tmp_path)
    with pytest.raises(GridwrightError, match=message):
        mosaic(tmp_path, **options)


def test_an_input_is_never_overwritten(tmp_path):
    side_by_side(tmp_path)
    with pytest.raises(GridwrightError, match="would overwrite the input"):
        regrid_file(MosaicInput(str(tmp_path / "*.tif")), Nearest(), tmp_path / "line1.tif")
