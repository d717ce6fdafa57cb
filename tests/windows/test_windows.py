"""What only Windows can show. scripts/test-windows runs these under Wine, with the core's tests."""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError
from gridwright.core.base.feedback import CancelledError
from gridwright.core.jobs.launcher import launch
from helpers import Log, listing, read_raster
from small_jobs import assert_untouched, job_in, long_job, never
from windows.real_jobs import INPUTS, job_for

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="it needs Windows; scripts/test-windows runs it")


@pytest.mark.parametrize("name", INPUTS)
def test_a_real_file_gives_the_raster_of_linux(real_data, tmp_path, name):
    if "GRIDWRIGHT_LINUX_RASTERS" not in os.environ:
        pytest.skip("there are no rasters from Linux; scripts/test-windows makes them")
    folder = tmp_path / "Mes données" / "Łódź 測量"
    folder.mkdir(parents=True)
    source = shutil.copyfile(real_data / INPUTS[name], folder / f"relevé {Path(INPUTS[name]).name}")
    log = Log()
    launch(job_for(name, source, folder / "résultat final.tif"), log, never)
    assert "inside QGIS" not in log.text
    assert listing(folder) == [source.name, "résultat final.tif"]
    values, x, y = read_raster(folder / "résultat final.tif")
    expected, expected_x, expected_y = read_raster(Path(os.environ["GRIDWRIGHT_LINUX_RASTERS"], f"{name}.tif"))
    np.testing.assert_array_equal([x, y], [expected_x, expected_y])
    np.testing.assert_allclose(values, expected, rtol=1e-6, atol=1e-5 * np.nanstd(expected))


@pytest.mark.parametrize("share_done", [0, 0.36])
def test_cancel_takes_under_a_second(tmp_path, share_done):
    log = Log()
    pressed = []

    def cancelled():
        if max(log.fractions, default=0) >= share_done:
            pressed.append(time.monotonic())
        return bool(pressed)

    with pytest.raises(CancelledError):
        launch(long_job(tmp_path), log, cancelled)
    assert time.monotonic() - pressed[0] < 1
    assert_untouched(tmp_path)


def test_a_raster_that_another_program_holds_open_does_not_cost_the_run(tmp_path):
    job = job_in(tmp_path)
    launch(job_in(tmp_path, cell_size=2), Log(), never)
    held = gdal.Open(str(tmp_path / "out.tif"))
    with pytest.raises(GridwrightError, match=r"Cannot replace.*kept as '.*\\out \(new 1\)\\out\.tif'"):
        launch(job, Log(), never)
    assert held.RasterXSize == gdal.Open(str(tmp_path / "out.tif")).RasterXSize == 15
    assert gdal.Open(str(tmp_path / "out (new 1)" / "out.tif")).RasterXSize == 30
