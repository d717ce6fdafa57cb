"""No file is published that does not read back as it was written."""

import os

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError
from gridwright.core.io.output import writer
from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import SwathInput
from gridwright.core.jobs.job import GridRequest, Job
from gridwright.core.jobs.run import run_job
from helpers import EAST, NORTH, Log, lattice, listing, need_driver, read_raster, scene, write_swath

X, Y = lattice(lines=40, samples=20)
CUBE = np.array([scene(X, Y) + step for step in range(3)], np.float32)
WIDER = GridRequest(extent=[EAST, NORTH - 40, EAST + 24, NORTH])


def run(folder, name, values=CUBE, grid=WIDER, driver="", names=(), **output):
    """Return the log."""
    (folder / "input").mkdir(exist_ok=True)
    source = SwathInput(write_swath(folder / "input", values, X, Y, names=names))
    request = OutputRequest(str(folder / name), drivers={str(folder / name): driver}, **output)
    log = Log()
    run_job(Job(source, "nearest", {"metric": {}}, grid, request), log)
    return log.text


def test_a_surfer_grid_that_is_taller_than_wide_is_whole(tmp_path):
    need_driver("GS7BG")
    run(tmp_path, "out.grd", CUBE[0])
    values = read_raster(tmp_path / "out.grd")[0][0]
    np.testing.assert_array_equal(values[:, :20], CUBE[0])
    assert np.isnan(values[:, 20:]).all()


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "uint32", "float32", "float64"])
def test_netcdf_holds_all_bands_in_one_variable(tmp_path, dtype):
    log = run(tmp_path, "out.nc", CUBE.astype(dtype), names=["a", "é, b", "c"])
    np.testing.assert_array_equal(read_raster(tmp_path / "out.nc")[0][..., :20], CUBE.astype(dtype))
    dataset = gdal.Open(str(tmp_path / "out.nc"))
    assert dataset.GetRasterBand(2).GetDescription() == "é, b"
    assert dataset.GetMetadataItem("GRIDWRIGHT_METHOD") == "swathnearest"
    assert "GDAL" not in log
    assert "This format" not in log


def shorten(dataset):
    return gdal.Translate("", dataset, format="MEM", srcWin=[0, 0, 2, 1])


def drop_a_band(dataset):
    dataset.GetRasterBand(3).Fill(np.nan)


def zero_the_last_row(dataset):
    dataset.GetRasterBand(3).WriteArray(np.zeros((1, 20)), 0, 39)


def mirror(dataset):
    dataset.WriteArray(dataset.ReadAsArray()[:, ::-1].copy())


def shift(dataset):
    dataset.SetGeoTransform((EAST + 0.5, 1, 0, NORTH, 0, -1))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (shorten, "another number of rows"),
        (drop_a_band, "800 cells of band 3 read back empty"),
        (zero_the_last_row, "band 3 reads back with errors"),
        (mirror, "band 1 reads back with errors"),
        (shift, "0.5 cells away"),
    ],
)
def test_a_driver_that_goes_wrong_in_silence(tmp_path, monkeypatch, harm, message):
    convert = writer.convert

    def convert_badly(source, bands, path, *rest):
        copy = gdal.GetDriverByName("MEM").CreateCopy("", source)
        if path.parent.name != "rehearsal":
            copy = harm(copy) or copy
        convert(copy, bands, path, *rest)

    monkeypatch.setattr(writer, "convert", convert_badly)
    (tmp_path / "out.nc").write_text("earlier")
    with pytest.raises(GridwrightError, match=f"did not write.*{message}.*write a .tif"):
        run(tmp_path, "out.nc")
    assert listing(tmp_path) == ["input", "out.nc"]
    assert (tmp_path / "out.nc").read_text() == "earlier"


@pytest.mark.parametrize("name", ["out.tif", "out.bsq", "out.nc"])
def test_a_file_that_is_cut_short_as_it_closes(tmp_path, monkeypatch, name):
    if name == "out.bsq":
        need_driver("ENVI")
    reopen = writer.reopen

    def cut_and_reopen(path, *rest):
        if path.name == name and path.parent.name != "rehearsal":
            os.truncate(path, path.stat().st_size - 300)
        return reopen(path, *rest)

    monkeypatch.setattr(writer, "reopen", cut_and_reopen)
    with pytest.raises(GridwrightError, match="did not write"):
        run(tmp_path, name, grid=GridRequest())
    assert listing(tmp_path) == ["input"]


@pytest.mark.parametrize(
    ("name", "driver", "dtype", "options", "warning"),
    [
        ("out.jpg", "JPEG", "uint8", "", "change the values, by up to"),
        ("out.tif", "GTiff", "uint8", "COMPRESS=JPEG", "change the values, by up to"),
        ("out.asc", "AAIGrid", "float32", "DECIMAL_PRECISION=1", "change the values, by up to 0.05"),
        ("out.xyz", "XYZ", "float32", "", "cannot record the CRS, WGS 84 / UTM zone 32N"),
        ("out.xyz", "XYZ", "float32", "", "does not mark all empty cells"),
        ("out.pgm", "PNM", "uint8", "", "records no position"),
    ],
)
def test_what_a_format_cannot_hold_is_said(tmp_path, name, driver, dtype, options, warning):
    need_driver(driver)
    assert warning in run(tmp_path, name, CUBE[0].astype(dtype), create_options=options)


@pytest.mark.parametrize(
    ("name", "chosen", "written", "warns"),
    [
        ("out.grd", "GSAG", "GSAG", False),
        ("out.img", "ENVI", "ENVI", False),
        ("out.data", "GTIFF", "GTiff", False),
        ("out.nc", "GTiff", "netCDF", True),
        ("out.tif", "All", "GTiff", True),
    ],
)
def test_a_chosen_format_is_honoured_unless_the_name_contradicts_it(tmp_path, name, chosen, written, warns):
    need_driver(written)
    log = run(tmp_path, name, CUBE[0], driver=chosen)
    assert gdal.Open(str(tmp_path / name)).GetDriver().ShortName == written
    assert ("the extension decides" in log) == warns


def test_longitudes_may_read_back_a_turn_away(tmp_path):
    longitudes, latitudes = lattice(step=0.1, west=245, north=30)
    source = SwathInput(write_swath(tmp_path, latitudes, longitudes, latitudes, crs="EPSG:4326"))
    grid = GridRequest(cell_size=0.1, extent=[245, 28, 248, 30])
    run_job(Job(source, "nearest", {"metric": {}}, grid, OutputRequest(str(tmp_path / "out.nc"))), Log())
    values, x, y = read_raster(tmp_path / "out.nc")
    np.testing.assert_allclose([x % 360, y, values[0]], [longitudes, latitudes, latitudes])


def test_a_netcdf_file_describes_its_bands_without_the_sidecar(tmp_path):
    run(tmp_path, "out.nc", names=["red", "green", "blue"])
    (tmp_path / "out.nc.aux.xml").unlink()
    names = gdal.Open(str(tmp_path / "out.nc")).GetMetadataItem("band#band_name")
    assert names.replace('"', "") == "[red, green, blue]"


def test_web_tiles_that_were_asked_for(tmp_path):
    log = run(tmp_path, "out.tif", cloud_optimised=True, create_options="TILING_SCHEME=GoogleMapsCompatible")
    assert "resample the raster once more" in log
    assert gdal.Open(str(tmp_path / "out.tif")).GetSpatialRef().GetAuthorityCode(None) == "3857"
