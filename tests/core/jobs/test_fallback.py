"""When a job runs inside QGIS instead of in a worker, and what the worker inherits."""

import dataclasses
import os
import shutil
import sys

import numpy as np
import pytest
from osgeo import gdal, osr

from gridwright.core import GridwrightError
from gridwright.core.base.data_paths import data_path_variables
from gridwright.core.base.feedback import CancelledError
from gridwright.core.jobs import launcher, process, run  # noqa: F401 - this process has a numba that works
from gridwright.core.jobs.job import GridRequest
from helpers import Log, listing, read_raster, scene
from small_jobs import FILES, X, Y, assert_untouched, job_in, long_job, never

HARDENED = """
try:
    raise OSError("dlopen(libllvmlite.dylib): code signature not valid for use in process: different Team IDs")
except OSError:
    raise OSError("Numba could not be imported")
"""


@pytest.fixture
def worker_numba(tmp_path_factory, monkeypatch):
    """Give workers a numba that consists of this code."""

    def provide(code):
        folder = tmp_path_factory.mktemp("numba")
        (folder / "numba.py").write_text(code)
        monkeypatch.syspath_prepend(folder)

    return provide


def log_of_a_right_run(folder):
    log = Log()
    search_path = list(sys.path)
    launcher.launch(job_in(folder), log, never)
    np.testing.assert_array_equal(read_raster(folder / "out.tif")[0][0], scene(X, Y))
    assert listing(folder) == FILES
    assert sys.path == search_path
    return log.text


@pytest.mark.parametrize(("python", "reason"), [(None, "no Python interpreter"), ("absent", "cannot be started")])
def test_without_an_interpreter(tmp_path, monkeypatch, python, reason):
    monkeypatch.setattr(process, "find_python", lambda: python and str(tmp_path / python))
    log = log_of_a_right_run(tmp_path)
    assert reason in log
    assert "runs inside QGIS" in log


def test_an_interpreter_that_fails_as_it_starts(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "nonsense")
    assert "Python ended at once with exit code 1: Fatal Python error" in log_of_a_right_run(tmp_path)


@pytest.mark.parametrize("code", [HARDENED, "raise ModuleNotFoundError(name='numba')"], ids=["refused", "not found"])
def test_a_numba_that_only_the_worker_cannot_load(tmp_path, worker_numba, code):
    worker_numba(code)
    assert "cannot load numba, although QGIS can. This runs inside QGIS" in log_of_a_right_run(tmp_path)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("raise OSError('no llvmlite')", "needs numba.*no llvmlite.*Check set-up"),
        ("import llvmlite_of_another_kind", "needs numba.*llvmlite_of_another_kind.*Check set-up"),
        ("__version__ = '0.50.1'", "needs numba 0.56 or newer.*Check set-up"),
        ("import os; os._exit(139)", "ended unexpectedly.*Check set-up"),
    ],
)
def test_a_broken_numba_is_kept_out_of_qgis(tmp_path, worker_numba, code, message):
    worker_numba(code)
    with pytest.raises(GridwrightError, match=message):
        launcher.launch(job_in(tmp_path), Log(), never)
    assert_untouched(tmp_path)


def test_cancel_works_inside_qgis_too(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "find_python", lambda: None)
    log = Log()
    with pytest.raises(CancelledError):
        launcher.launch(long_job(tmp_path), log, lambda: max(log.fractions, default=0) > 0.351)
    assert max(log.fractions) < 0.4
    assert_untouched(tmp_path)


@pytest.fixture
def proj_folder(tmp_path_factory, monkeypatch):
    """Move PROJ's data to where only this process knows it to be, as QGIS does in its bundle."""
    usual = osr.GetPROJSearchPaths()
    folder = tmp_path_factory.mktemp("Łódź") / "Resources 測" / "proj"
    folder.mkdir(parents=True)
    shutil.copy(next(filter(os.path.exists, (os.path.join(own, "proj.db") for own in usual))), folder)
    for name in ("PROJ_DATA", "PROJ_LIB"):
        monkeypatch.setenv(name, str(folder.parent))
    osr.SetPROJSearchPaths([str(folder.parent / "grids"), str(folder)])
    yield folder
    osr.SetPROJSearchPaths(usual)


def test_the_worker_finds_the_database_that_qgis_uses(tmp_path, proj_folder):
    job = job_in(tmp_path)
    log = Log()
    launcher.launch(dataclasses.replace(job, grid=GridRequest(crs="EPSG:3035")), log, never)
    assert "inside QGIS" not in log.text
    assert gdal.Open(job.output.path).GetSpatialRef().GetAuthorityCode(None) == "3035"


def test_the_folders_of_gdal_and_of_datum_grids_are_handed_on(tmp_path, proj_folder):
    (tmp_path / "gdalvrt.xsd").touch()
    gdal.PushFinderLocation(str(tmp_path))
    try:
        variables = data_path_variables()
    finally:
        gdal.PopFinderLocation()
    assert variables["GDAL_DATA"] == str(tmp_path)
    assert variables["PROJ_DATA"].split(os.pathsep) == [str(proj_folder.parent / "grids"), str(proj_folder)]
