"""A swath, a survey and a LAZ file, as jobs. Run as a script, it writes this system's rasters into a folder."""

import sys
from pathlib import Path

from gridwright.core import Feedback
from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import PointInput, SwathInput
from gridwright.core.jobs.job import GridRequest, Job
from gridwright.core.jobs.launcher import launch
from helpers import SAMPLE_DATA

INPUTS = {"swath": "swaths/modis_terra_sst_l2p.nc", "survey": "points/meuse.csv", "lidar": "lidar/ahn3_delft.laz"}


def job_for(name, path, output):
    """Return the job that grids the file at `path`, a copy of INPUTS[name]."""
    request = OutputRequest(str(output))
    if name == "swath":
        return Job(SwathInput(str(path)), "kriging", {"metric": {}}, GridRequest(crs="EPSG:32720"), request)
    if name == "survey":
        return Job(PointInput(str(path), crs="EPSG:28992", columns="x,y,zinc"), "kriging", {}, GridRequest(), request)
    return Job(PointInput(str(path), crs="EPSG:28992", classes=[2, 6]), "linear", {}, GridRequest(0.5), request)


if __name__ == "__main__" and SAMPLE_DATA.is_dir():
    for name, file in INPUTS.items():
        launch(job_for(name, SAMPLE_DATA / file, Path(sys.argv[1], f"{name}.tif")), Feedback(), lambda: False)
