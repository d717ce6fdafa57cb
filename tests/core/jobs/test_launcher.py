"""The worker process and its ends."""

import dataclasses
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from gridwright.core import GridwrightError
from gridwright.core.feedback import CancelledError
from gridwright.core.jobs import launcher
from gridwright.core.jobs.job import GridRequest, Job, OutputRequest, SwathSource
from helpers import ROOT, Log, lattice, listing, read_raster, scene, write_swath

X, Y = lattice()
FILES = ["image.tif", "image_igm.tif", "out.tif"]


def job_in(folder, method="nearest", cell_size=None):
    (folder / "out.tif").write_text("earlier")
    source, parameters = SwathSource(write_swath(folder, scene(X, Y), X, Y)), {"metric": {"kind": 2}}
    return Job(source, method, parameters, GridRequest(cell_size), OutputRequest(str(folder / "out.tif")))


def long_job(folder):
    return job_in(folder, "kriging", cell_size=0.003)


def workers():
    return [int(pid) for path in Path("/proc/self/task").glob("*/children") for pid in path.read_text().split()]


def assert_untouched(folder):
    assert listing(folder) == FILES
    assert (folder / "out.tif").read_text() == "earlier"
    assert not workers()


def test_two_first_runs_at_once_compile_only_what_they_need_and_later_ones_nothing(tmp_path_factory, monkeypatch):
    (cache, tmp_path, other), first, second = map(tmp_path_factory.mktemp, "abc"), Log(), Log()
    monkeypatch.setenv("GRIDWRIGHT_CACHE", str(cache))
    with ThreadPoolExecutor() as threads:
        rival = threads.submit(launcher.launch, job_in(other), Log(), lambda: False)
        launcher.launch(job_in(tmp_path), first, lambda: False)
        rival.result()
    np.testing.assert_array_equal(read_raster(other / "out.tif")[0], read_raster(tmp_path / "out.tif")[0])
    launcher.launch(job_in(tmp_path), second, lambda: False)
    assert not list((ROOT / "core").rglob("*.nbi"))
    assert first.text.count("Compiling") == 1
    assert "Compiling" not in second.text
    modules = {path.name.split(".")[0] for path in cache.rglob("*.nbi")}
    assert "search" in modules
    assert not modules & {"kriging", "splat", "idw", "structure", "metric"}
    np.testing.assert_array_equal(read_raster(tmp_path / "out.tif")[0][0], scene(X, Y))


@pytest.mark.parametrize("phase", ["", "Geolocation", "Grid:", "NOISE_RATIO"], ids=["start", "read", "fit", "grid"])
def test_cancel_ends_the_worker_in_every_phase(tmp_path, phase):
    log = Log()
    with pytest.raises(CancelledError):
        launcher.launch(long_job(tmp_path), log, lambda: phase in log.text)
    assert max(log.fractions, default=0) < 0.5
    assert_untouched(tmp_path)


def test_a_disk_that_fills_up_midway(tmp_path):
    class Limiter(Log):
        def info(self, text):
            resource.prlimit(workers()[0], resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    with pytest.raises(GridwrightError, match="Cannot write.*has room"):
        launcher.launch(job_in(tmp_path, cell_size=0.02), Limiter(), lambda: False)
    assert_untouched(tmp_path)


def test_without_a_writable_cache_it_compiles_each_time(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDWRIGHT_CACHE", os.devnull)
    monkeypatch.chdir(tmp_path)
    log = Log()
    launcher.launch(dataclasses.replace(job_in(tmp_path), method="binning", parameters={}), log, lambda: False)
    assert "Set GRIDWRIGHT_CACHE" in log.text
    assert listing(tmp_path) == FILES


def test_a_killed_worker_is_reported(tmp_path):
    class Killer(Log):
        def progress(self, fraction):
            if fraction > 0.36:
                os.kill(workers()[0], signal.SIGKILL)

    with pytest.raises(GridwrightError, match="ended unexpectedly.*memory"):
        launcher.launch(long_job(tmp_path), Killer(), lambda: False)
    assert_untouched(tmp_path)


def test_the_worker_ends_with_its_parent(tmp_path):
    command = [sys.executable, ROOT / "core" / "jobs" / "start_worker.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        print(long_job(tmp_path).to_json(), file=worker.stdin, flush=True)
        next(line for line in worker.stdout if "NOISE_RATIO" in line)
        worker.stdout.close()
        time.sleep(0.2)  # long enough to find that nobody listens
        worker.stdin.close()
        worker.wait(60)
    assert_untouched(tmp_path)


@pytest.mark.parametrize("error", ["OSError", "ModuleNotFoundError"])
def test_a_broken_or_missing_numba_gets_a_remedy(tmp_path, tmp_path_factory, monkeypatch, error):
    broken = tmp_path_factory.mktemp("broken")
    (broken / "numba.py").write_text(f"raise {error}('no llvmlite')")
    monkeypatch.syspath_prepend(broken)
    with pytest.raises(GridwrightError, match="needs numba.*no llvmlite.*python3-numba"):
        launcher.launch(job_in(tmp_path), Log(), lambda: False)
    assert_untouched(tmp_path)


def test_without_an_interpreter_the_job_runs_in_process(tmp_path, monkeypatch):
    monkeypatch.setattr(launcher, "find_python", lambda: None)
    log = Log()
    launcher.launch(job_in(tmp_path), log, lambda: False)
    assert "runs inside QGIS" in log.text
    np.testing.assert_array_equal(read_raster(tmp_path / "out.tif")[0][0], scene(X, Y))
