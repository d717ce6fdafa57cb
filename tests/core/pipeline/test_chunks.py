"""A run in parts gives what a run in memory gives."""

import dataclasses
import os
import re

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError
from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import PointInput, SwathInput
from gridwright.core.jobs.job import GridRequest, Job, ValueRequest
from gridwright.core.jobs.run import run_job
from gridwright.core.jobs.simulation.files import write_lidar
from gridwright.core.pipeline import point_source as point_source
from gridwright.core.pipeline.resources import Resources
from helpers import (
    EAST,
    NORTH,
    SCANS,
    UTM,
    Log,
    listing,
    read_raster,
    scan,
    scene,
    transformed,
    write_raster,
    write_swath,
)

MODEL = {"variogram": {"model": 2, "range": 30, "sill": 400, "nugget": 1}, "neighbours": 16, "sectors": 4}


def run(source, folder, method, parameters=None, memory=1000, grid=None, options=None, data_type="", **output):
    log, request = Log(), OutputRequest(str(folder / "out.tif"), **output)
    job = Job(source, method, parameters or {}, grid or GridRequest(), request, "", options or {}, Resources(memory))
    run_job(dataclasses.replace(job, values=ValueRequest(data_type, extra="HITS")), log)
    assert log.fractions == sorted(log.fractions)
    return read_raster(request.path)[0], log.text


def both(source, folder, method, parameters=None, memory=40, **options):
    (whole, first), (parted, log) = (run(source, folder, method, parameters, own, **options) for own in (1000, memory))
    assert "parts" not in first
    assert int(re.search(r"in (\d+) parts", log)[1]) > 1
    assert "MAX_DISTANCE" not in log
    assert not [name for name in listing(folder) if name.startswith(".")]
    return whole, parted


@pytest.fixture(scope="module")
def survey():
    """A round town with a lake."""
    x, y = np.random.default_rng(0).uniform(-150, 150, (2, 130_000)).round(3)
    kept = (np.hypot(x, y) < 150) & (np.hypot(x - 30, y / 2) > 25)
    return x[kept] + EAST, y[kept] + NORTH, scene(x[kept], y[kept]).round(3)


@pytest.fixture(scope="module")
def tiles(tmp_path_factory, survey):
    folder, (x, y, _) = tmp_path_factory.mktemp("tiles"), survey
    for number, tile in enumerate(np.unique(keys := x // 100 * 1e6 + y // 100)):
        write_lidar(folder / f"{number}.laz", *(axis[keys == tile] for axis in survey))
    (folder / "README.txt").write_text("notes")
    return PointInput(str(folder), UTM)


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        *((name, {}) for name in ("linear", "naturalneighbour", "nearest", "idw", "splat", "binning")),
        ("binning", {"statistic": 1}),
        ("idw", {"sectors": 8, "neighbours": 8}),
        ("kriging", MODEL),
    ],
)
def test_tiles_of_lidar(tiles, tmp_path, method, parameters):
    whole, parted = both(tiles, tmp_path, method, parameters, 80, grid=GridRequest(1.7))
    np.testing.assert_allclose(parted, whole, atol=2e-4)


def test_energy_is_settled_once(tiles, tmp_path):
    whole, parted = both(tiles, tmp_path, "energy", memory=90, grid=GridRequest(1))
    np.testing.assert_allclose(parted, whole, atol=0.1, rtol=0)
    assert np.nanpercentile(abs(parted - whole), 99) < 0.01


def test_a_wildcard_of_text_tiles_on_a_lattice(tmp_path):
    x, y = np.mgrid[:260, :260] + np.array([EAST, NORTH])[:, None, None]
    values = np.random.default_rng(0).random(x.shape)
    for number, rows in enumerate(np.split(np.arange(260), 4)):
        np.savetxt(tmp_path / f"t{number}.xyz", np.c_[x[rows].ravel(), y[rows].ravel(), values[rows].ravel()], "%.4f")
    whole, parted = both(PointInput(str(tmp_path / "t*.xyz")), tmp_path, "linear", grid=GridRequest(0.7))
    np.testing.assert_allclose(parted, whole, atol=1e-6)


def test_a_sample_gives_the_defaults_and_degrees_are_reprojected(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(point_source, "PILOT_SAMPLES", 20_000)
    np.savetxt(tmp_path / "p.xyz", np.c_[(*transformed(*survey[:2], UTM, "EPSG:4326"), survey[2])], "%.9f")
    source = PointInput(str(tmp_path / "p.xyz"), "EPSG:4326")
    whole, parted = both(source, tmp_path, "linear", memory=60, grid=GridRequest(1, UTM))
    np.testing.assert_allclose(parted, whole, atol=1e-4)
    sizes = [float(re.search(r"spacing: (\S+)", run(source, tmp_path, "binning", {}, own)[1])[1]) for own in (60, 1000)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.05)


def test_shores_that_do_not_fit_bound_the_distance(tiles, tmp_path):
    (whole, _), (parted, log) = (run(tiles, tmp_path, "nearest", {}, own, GridRequest(1.7)) for own in (1000, 12))
    assert "So MAX_DISTANCE is" in log
    assert 0.7 < np.isfinite(parted).mean() < 0.95
    np.testing.assert_array_equal(parted[np.isfinite(parted)], whole[np.isfinite(parted)])


@pytest.mark.parametrize("length", [3, 200, 2000])
def test_an_unreadable_tile_is_named(survey, tmp_path, length):
    for name in "ab":
        write_lidar(tmp_path / f"{name}.laz", *(axis[:2000] for axis in survey))
    os.truncate(tmp_path / "b.laz", length)
    with pytest.raises(GridwrightError, match="b.laz"):
        run(PointInput(str(tmp_path)), tmp_path, "binning", memory=1)
    assert listing(tmp_path) == ["a.laz", "b.laz"]


def flight(folder, kind="crossing"):
    x, y = scan(kind, 400, 150)
    cube = np.array([scene(x, y), scene(y, x)]).round().astype(np.int16)
    cube[1, 100:130, 20:60] = -1
    return SwathInput(write_swath(folder, cube, x, y, nodata=-1))


@pytest.mark.parametrize(
    ("method", "parameters", "kind"),
    [
        *(("nearest", {}, kind) for kind in SCANS[1:]),
        *((name, {}, "crossing") for name in ("linear", "binning", "convolution")),
        *((name, {"metric": {"kind": 1}}, "crossing") for name in ("idw", "splat", "kriging")),
    ],
)
def test_a_swath(tmp_path, method, parameters, kind):
    whole, parted = both(flight(tmp_path, kind), tmp_path, method, parameters, 26, grid=GridRequest(1.3))
    assert np.mean(~np.isclose(parted, whole, 0, 1e-3, equal_nan=True)) < 1e-4


def test_structure_and_angles_come_from_a_sample_of_lines(tmp_path):
    options = {"grid": GridRequest(1.3), "options": {"angles": True}}
    whole, parted = both(flight(tmp_path), tmp_path, "kriging", memory=26, **options)
    assert np.array_equal(np.isnan(whole), np.isnan(parted))
    assert np.nanmean(abs(whole - parted)) < 0.1


def test_an_orbit_with_tie_points(tmp_path):
    along, across = np.meshgrid(np.linspace(0, 6, 501), np.linspace(-0.1, 0.1, 21), indexing="ij")
    a, b, c = np.cos(across) * np.cos(along), np.sin(across), np.cos(across) * np.sin(along)
    nodes = write_raster(tmp_path / "nodes.tif", np.degrees([np.arctan2(b, a), np.arcsin(c)]))
    about = {
        "SRS": "EPSG:4326",
        "X_DATASET": nodes,
        "Y_DATASET": nodes,
        "Y_BAND": "2",
        "PIXEL_STEP": "2",
        "LINE_STEP": "2",
    }
    image = write_raster(
        tmp_path / "a.tif", np.random.default_rng(0).random((1001, 41)), metadata={"GEOLOCATION": about}
    )
    whole, parted = both(SwathInput(image), tmp_path, "nearest", memory=14, grid=GridRequest(0.5))
    np.testing.assert_array_equal(parted, whole)


@pytest.mark.parametrize("memory", [1000, 12])
def test_a_diagonal_flight_leaves_its_corners_off_the_disk(tmp_path, memory):
    line, sample = np.mgrid[:1000, :24] * 1.0
    source = SwathInput(write_swath(tmp_path, line, EAST + line + sample, NORTH + line - sample))
    (values,), _ = run(source, tmp_path, "nearest", {}, memory, GridRequest(0.25), data_type="float32")
    assert np.isfinite(values).sum() == pytest.approx(1000 * 24 * 2 * 16, rel=0.01)
    assert (tmp_path / "out.tif").stat().st_size < 0.3 * 4 * values.size


@pytest.mark.parametrize("wish", ["overviews", "cloud_optimised"])
def test_overviews_on_request(tmp_path, wish):
    plain, _ = run(source := flight(tmp_path), tmp_path, "nearest", grid=GridRequest(0.5))
    asked, _ = run(source, tmp_path, "nearest", grid=GridRequest(0.5), **{wish: True})
    dataset = gdal.Open(str(tmp_path / "out.tif"))
    np.testing.assert_array_equal(asked, plain)
    assert dataset.GetRasterBand(1).GetOverviewCount() >= 2
    assert (dataset.GetMetadataItem("LAYOUT", "IMAGE_STRUCTURE") == "COG") == (wish == "cloud_optimised")
    assert listing(tmp_path) == ["image.tif", "image_igm.tif", "out.tif"]


def test_counts_are_zero_where_a_part_has_no_samples(tiles, tmp_path):
    for source, memory in ((tiles, 30), (flight(tmp_path), 26)):
        grid = GridRequest(2, extent=[EAST - 900, NORTH - 900, EAST + 900, NORTH + 900])
        counts = []
        for own in (1000, memory):
            run(source, tmp_path, "binning", {}, own, grid, extra_path=str(tmp_path / "count.tif"))
            counts.append(read_raster(tmp_path / "count.tif")[0])
        assert np.array_equal(*counts)


def test_tiles_in_different_crss_are_refused(survey, tmp_path):
    for name, crs in {"a": UTM, "b": "EPSG:32633"}.items():
        write_lidar(tmp_path / f"{name}.las", *(axis[:20] for axis in survey), crs=crs)
    with pytest.raises(GridwrightError, match="b.las' and .*a.las' state different CRSs"):
        run(PointInput(str(tmp_path)), tmp_path, "binning")


def test_tiles_shrink_until_a_crowded_corner_fits(survey, tmp_path):
    x, y, z = survey
    write_lidar(tmp_path / "a.las", np.append(x, EAST + 900), np.append(y, NORTH + 900), np.append(z, 0))
    source = PointInput(str(tmp_path / "a.las"))
    np.testing.assert_array_equal(*both(source, tmp_path, "binning", memory=20, grid=GridRequest(10)))
    assert "may take more" not in run(source, tmp_path, "binning", {}, 20, GridRequest(10))[1]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_the_fitted_variogram_does_not_depend_on_the_memory(crs, tmp_path, monkeypatch):
    monkeypatch.setattr(point_source, "PILOT_SAMPLES", 130_000)
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 300, (2, 150_000))
    heights = scene(x, y) + random.normal(0, x / 100)
    table = np.column_stack([*transformed(x + EAST, y + NORTH, UTM, crs), heights])
    np.savetxt(tmp_path / "points.csv", table, fmt="%.8f", delimiter=",", header="x,y,z", comments="")
    source, grid = PointInput(str(tmp_path / "points.csv"), crs=crs), GridRequest(cell_size=10, crs=UTM)
    (whole, first), (parted, second) = (run(source, tmp_path, "kriging", {}, own, grid) for own in (1000, 120))
    assert "parts" in second
    ranges_and_sills = [
        re.search(r"Variogram: .*range (\S+?),? .*sill (\S+),", log).groups() for log in (first, second)
    ]
    np.testing.assert_allclose(*np.array(ranges_and_sills, float), rtol=1e-3)
    if crs == UTM:
        np.testing.assert_allclose(parted, whole, atol=1e-4)
