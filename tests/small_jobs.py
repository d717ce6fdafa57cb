"""Jobs on a small swath, for tests of the worker. Each finds an earlier out.tif in its folder."""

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


def assert_untouched(folder):
    assert listing(folder) == FILES
    assert (folder / "out.tif").read_text() == "earlier"
