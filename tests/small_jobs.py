"""Jobs on a small swath, for tests of the worker. Each finds an earlier out.tif in its folder."""

import sys
import time
from pathlib import Path

from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import SwathInput
from gridwright.core.jobs.job import GridRequest, Job
from helpers import lattice, listing, scene, write_swath

X, Y = lattice()
FILES = ["image.tif", "image_igm.tif", "out.tif"]


def job_in(folder, method="nearest", cell_size=None):
    (folder / "out.tif").write_text("earlier")
    source = SwathInput(write_swath(folder, scene(X, Y), X, Y))
    return Job(source, method, {"metric": {"kind": 2}}, GridRequest(cell_size), OutputRequest(str(folder / "out.tif")))


def long_job(folder):
    return job_in(folder, "kriging", cell_size=0.003)


def never():
    """Stand for a user who does not press Cancel."""
    return False


def is_running(pid):
    if sys.platform == "win32":
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
        except OSError:
            return False
        return _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_TIMEOUT
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)


def assert_untouched(folder):
    assert listing(folder) == FILES
    assert (folder / "out.tif").read_text() == "earlier"
