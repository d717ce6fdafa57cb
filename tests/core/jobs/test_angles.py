import numpy as np
import pytest

from gridwright.core import GridwrightError
from gridwright.core.io.output.request import OutputRequest
from gridwright.core.io.readers.options import PointInput, SwathInput
from gridwright.core.jobs.job import GridRequest, Job, ValueRequest
from gridwright.core.jobs.run import run_job
from helpers import EAST, Log, lattice, read_raster, scan, write_netcdf

METHODS = ["idw", "splat", "linear", "naturalneighbour", "binning", "kriging", "leastsquares", "energy", "auto"]


def veering(x):
    return (x - EAST) % 360


def run(source, folder, method, parameters=None, data_type="", **output):
    request = OutputRequest(str(folder / "out.tif"), **output)
    values = ValueRequest(data_type, extra="STANDARD_ERROR")
    run_job(
        Job(source, method, parameters or {}, GridRequest(), request, options={"angles": True}, values=values), Log()
    )
    return read_raster(request.path)


@pytest.mark.parametrize("method", METHODS)
def test_directions_pass_through_north(tmp_path, method):
    x, y = scan(lines=12, samples=20)
    np.savetxt(tmp_path / "p.xyz", np.c_[x.ravel(), y.ravel(), veering(x).ravel()])
    (values,), x, _ = run(PointInput(str(tmp_path / "p.xyz")), tmp_path, method)
    assert 0 <= np.nanmin(values) < 3
    assert 357 < np.nanmax(values) < 360
    assert np.nanmax(abs((values - veering(x) + 180) % 360 - 180)) < 12


@pytest.fixture
def wind(tmp_path):
    x, y = lattice(step=0.01, west=0, north=0)
    about = {"coordinates": "lon lat"}
    variables = {
        "speed": (400 + x, about | {"units": "m s-1"}),
        "direction": (np.where(np.arange(30) % 2, 359.0, 1.0) + 0 * x, about | {"units": "degree"}),
        "lon": (x, {"units": "degrees_east"}),
        "lat": (y, {"units": "degrees_north"}),
    }
    return SwathInput(write_netcdf(tmp_path / "a.nc", variables), variables=["speed", "direction"])


def test_only_the_band_in_degrees_is_an_angle(tmp_path, wind):
    speed, direction = run(wind, tmp_path, "binning", data_type="int16")[0]
    assert (np.nanmedian(speed), np.nanmedian(direction), np.nanmax(direction) < 360) == (400, 0, True)


def test_the_standard_error_is_in_degrees(tmp_path, wind):
    run(wind, tmp_path, "kriging", {"noise_ratio": 1}, extra_path=str(tmp_path / "error.tif"))
    errors = read_raster(tmp_path / "error.tif")[0]
    assert len(errors) == 2
    assert 0.2 < np.nanmedian(errors[1]) < 3


def test_angles_have_no_median_and_directions_are_noticed(tmp_path, wind):
    with pytest.raises(GridwrightError, match="no order"):
        run(wind, tmp_path, "binning", {"statistic": 1})
    log = Log()
    run_job(Job(wind, "binning", {}, GridRequest(), OutputRequest(str(tmp_path / "out.tif"))), log)
    assert "Turn ANGLES on" in log.text
