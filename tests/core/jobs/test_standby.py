"""The worker that waits between runs. It must cost nothing in safety."""

import dataclasses
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from orbits import write_granule
from osgeo import ogr

from gridwright.core import GridwrightError, PointInput, SwathInput
from gridwright.core.base.feedback import CancelledError
from gridwright.core.base.memory import resident_bytes
from gridwright.core.jobs import standby
from gridwright.core.jobs.launcher import launch
from helpers import ROOT, Log, read_raster, scene, write_swath
from small_jobs import X, Y, is_running, job_in, long_job, never, wait_until

# Stands for QGIS: runs the job on its input, prints the id of the worker that then waits, and waits itself.
PARENT = """
import sys
import conftest
from gridwright.core import Feedback
from gridwright.core.jobs import launcher, standby
from gridwright.core.jobs.job import Job

launcher.launch(Job.from_json(sys.stdin.readline()), Feedback(), lambda: False)
print(standby._waiting[0]._process.pid, flush=True)
sys.stdin.readline()
"""


def write_layer(path, level):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = dataset.CreateLayer("points", geom_type=ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    for x, y in zip(X.flat[::7], Y.flat[::7]):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField("z", level)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        layer.CreateFeature(feature)


def run(job):
    log = Log()
    launch(job, log, never)
    assert "inside QGIS" not in log.text
    return read_raster(job.output.path)[0][0]


def test_many_runs_pay_for_one_start_and_each_reports_its_own_progress(tmp_path, workers):
    for _ in range(3):
        log = Log()
        launch(job_in(tmp_path), log, never)
        assert log.text.count("Grid:") == 1
        assert min(log.fractions) < 0.5 < max(log.fractions)
    assert len(workers) == 1
    assert is_running(workers[0].pid)


@pytest.mark.parametrize("kind", ["tif", "nc", "gpkg", "csv"])
def test_no_file_stays_open_and_a_changed_input_is_read_anew(tmp_path, workers, monkeypatch, kind):
    folder = tmp_path / "data"

    def job_with(level):
        folder.mkdir()
        monkeypatch.chdir(folder)
        job = job_in(folder)
        values = np.full(X.shape, level)
        if kind == "tif":
            write_swath(folder, values, X, Y)
            return dataclasses.replace(job, source=SwathInput("image.tif"))
        if kind == "nc":
            write_granule("granule.nc", values, (X - X.min()) / 100, (Y - Y.min()) / 100)
            return dataclasses.replace(job, source=SwathInput("granule.nc"))
        np.savetxt("points.csv", np.c_[X.ravel(), Y.ravel(), values.ravel()], "%.1f", ",", header="x,y,z", comments="")
        write_layer("points.gpkg", level)
        source = PointInput("points.gpkg", field="z", is_layer=True) if kind == "gpkg" else PointInput("points.csv")
        return dataclasses.replace(job, source=source, parameters={})

    for level in (3.0, 7.0):
        assert np.nanmax(abs(run(job_with(level)) - level)) == 0
        if sys.platform == "linux":
            held = [os.path.realpath(link) for link in Path(f"/proc/{workers[0].pid}/fd").iterdir()]
            assert not [
                path
                for path in [*held, os.path.realpath(f"/proc/{workers[0].pid}/cwd")]
                if "data" in Path(path).parts[-2:]
            ]
        monkeypatch.chdir(tmp_path)
        shutil.rmtree(folder)  # which Windows refuses while anything in it is open
    assert len(workers) == 1


@pytest.mark.parametrize("end", ["cancel", "error", "killed at work", "killed at rest"])
def test_after_any_bad_end_the_next_run_starts_another(tmp_path, workers, end):
    run(job_in(tmp_path))
    log = Log()

    def kill():
        if log.fractions:
            workers[0].kill()

    if end == "cancel":
        with pytest.raises(CancelledError):
            launch(long_job(tmp_path), log, lambda: bool(log.fractions))
    elif end == "error":
        with pytest.raises(GridwrightError, match="cannot be opened"):
            launch(dataclasses.replace(job_in(tmp_path), source=SwathInput("absent.tif")), log, never)
    elif end == "killed at work":
        with pytest.raises(GridwrightError, match="ended unexpectedly"):
            launch(long_job(tmp_path), log, kill)
    else:
        workers[0].kill()
    np.testing.assert_array_equal(run(job_in(tmp_path)), scene(X, Y))
    assert [is_running(worker.pid) for worker in workers] == [False, True]


def test_two_runs_at_once_get_a_worker_each_and_one_is_kept(tmp_path_factory, workers):
    run(job_in(tmp_path_factory.mktemp("first")))
    both_at_work = threading.Barrier(2, timeout=60)

    class Meeting(Log):
        def info(self, text):
            if text.startswith("Grid:"):
                both_at_work.wait()

    jobs = [job_in(tmp_path_factory.mktemp("rival")) for _ in range(2)]
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda job: launch(job, Meeting(), never), jobs))
    for job in jobs:
        np.testing.assert_array_equal(read_raster(job.output.path)[0][0], scene(X, Y))
    assert sorted(is_running(worker.pid) for worker in workers) == [False, True]


def test_it_ends_when_idle(tmp_path, workers, monkeypatch):
    monkeypatch.setenv("GRIDWRIGHT_IDLE_SECONDS", "0.3")
    run(job_in(tmp_path))
    wait_until(lambda: workers[0].poll() is not None)
    assert workers[0].returncode == 0
    run(job_in(tmp_path))


@pytest.mark.parametrize("is_killed", [True, False])
def test_it_ends_with_qgis(tmp_path, is_killed):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT / "tests"}
    with subprocess.Popen([sys.executable, "-c", PARENT], **options) as parent:
        print(job_in(tmp_path).to_json(), file=parent.stdin, flush=True)
        worker = int(next(parent.stdout))
        assert is_running(worker)
        if is_killed:
            parent.kill()
    wait_until(lambda: not is_running(worker))
    assert not is_running(worker)
    assert is_killed or parent.returncode == 0


def test_it_ends_if_a_job_leaves_it_large(tmp_path, tmp_path_factory, workers, monkeypatch):
    folder = tmp_path_factory.mktemp("hoarder")
    (folder / "sitecustomize.py").write_text("hoard = b'x' * 450_000_000")
    monkeypatch.syspath_prepend(folder)
    run(job_in(tmp_path))
    assert not is_running(workers[0].pid)


def test_the_memory_in_use_is_measured():
    before = resident_bytes()
    hoard = b"x" * 80_000_000
    assert resident_bytes() - before == pytest.approx(len(hoard), rel=0.2)


def test_a_changed_environment_gets_a_new_worker(tmp_path, workers, monkeypatch):
    run(job_in(tmp_path))
    monkeypatch.setenv("GDAL_TIFF_OVR_BLOCKSIZE", "256")
    run(job_in(tmp_path))
    assert [is_running(worker.pid) for worker in workers] == [False, True]


def test_a_run_takes_over_what_its_dialog_has_compiled(tmp_path, tmp_path_factory, workers, monkeypatch):
    working_folder = tmp_path_factory.mktemp("working")
    monkeypatch.chdir(working_folder)
    monkeypatch.setenv("GRIDWRIGHT_CACHE", "cache")
    standby.prepare("swathbinning")
    log = Log()
    launch(dataclasses.replace(job_in(tmp_path), method="binning", parameters={}), log, never)
    assert "Grid:" in log.text
    assert "Compiling" not in log.text
    assert len(workers) == 1
    assert list(working_folder.glob("cache/*/swathbinning.rehearsed"))


def test_a_run_does_not_wait_for_another_tool_to_compile(tmp_path, workers):
    standby.prepare("pointsauto")
    run(job_in(tmp_path))
    assert len(workers) == 2


def test_a_preparation_that_crashes_is_left_for_the_run_to_report(tmp_path, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("numba")
    (folder / "numba.py").write_text("import os; os._exit(139)")
    monkeypatch.syspath_prepend(folder)
    standby.prepare("swathnearest")
    with pytest.raises(GridwrightError, match="exit code 139"):
        launch(job_in(tmp_path), Log(), never)
