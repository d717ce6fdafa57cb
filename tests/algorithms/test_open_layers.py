"""Running again onto an output that is open as a layer."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsHillshadeRenderer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.PyQt.QtCore import QEventLoop

from gridwright.algorithms.layers import main_thread
from helpers import UTM, lattice, listing, replace_as_on_windows, write_swath

X, Y = lattice()


@pytest.fixture(autouse=True)
def locks_as_on_windows(monkeypatch):
    monkeypatch.setattr(os, "replace", replace_as_on_windows)


def flat_swath(folder, *levels, **options):
    """Write a swath with a constant band for each level."""
    (folder / "input").mkdir(exist_ok=True)
    return write_swath(folder / "input", [np.full(X.shape, level, np.float32) for level in levels], X, Y, **options)


def shown(layer):
    """Return the width, and each band's value as drawn and as the statistics have it."""
    provider = layer.dataProvider()
    bands = range(1, layer.bandCount() + 1)
    drawn = [provider.block(band, layer.extent(), 4, 4).value(1, 1) for band in bands]
    assert drawn == [provider.bandStatistics(band).maximumValue for band in bands]
    return layer.width(), drawn


def open_in_project(path):
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path, "my name"))
    shown(layer)
    return layer


@pytest.mark.parametrize("name", ["out.tif", "out.bsq", "out.nc", "out.gpkg"])
def test_the_layer_shows_the_new_data_in_its_own_style(run, tmp_path, name):
    path = run("swathnearest", INPUT=flat_swath(tmp_path, 1), OUTPUT=str(tmp_path / name))["OUTPUT"]
    layer = open_in_project(path)
    layer.setRenderer(QgsHillshadeRenderer(layer.dataProvider(), 1, 123, 45))
    run("swathnearest", INPUT=flat_swath(tmp_path, 2), CELL_SIZE=2, OUTPUT=path)
    assert shown(layer) == (15, [2])
    assert (layer.name(), layer.source(), layer.crs().authid()) == ("my name", path, "EPSG:32632")
    assert layer.renderer().azimuth() == 123


def test_a_style_that_no_longer_fits_is_dropped(run, tmp_path):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1, 2, 3))["OUTPUT"])
    run("swathnearest", INPUT=flat_swath(tmp_path, 4))
    assert shown(layer) == (30, [4])
    assert layer.renderer().usesBands() == [1]


def test_a_layer_whose_file_was_deleted_meanwhile(run, tmp_path):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1))["OUTPUT"])
    os.remove(layer.source())
    run("swathnearest", INPUT=flat_swath(tmp_path, 2))
    assert shown(layer) == (30, [2])


@pytest.mark.parametrize(("first", "second", "expected"), [(None, None, 25832), (UTM, UTM, 25832), (None, UTM, 32632)])
def test_an_assigned_crs_stays_unless_the_files_changes(run, tmp_path, first, second, expected):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1, crs=first))["OUTPUT"])
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    run("swathnearest", INPUT=flat_swath(tmp_path, 2, crs=second))
    assert layer.crs().authid() == f"EPSG:{expected}"


def test_the_users_nodata_settings_stay(run, tmp_path):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1))["OUTPUT"])
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(5, 7)])
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    run("swathnearest", INPUT=flat_swath(tmp_path, 2))
    assert layer.dataProvider().userNoDataValues(1) == [QgsRasterRange(5, 7)]
    assert not layer.dataProvider().useSourceNoDataValue(1)


def test_a_layer_on_a_netcdf_variable(run, tmp_path):
    path = run("swathnearest", INPUT=flat_swath(tmp_path, 1, 2), OUTPUT=str(tmp_path / "out.nc"))["OUTPUT"]
    layer = open_in_project(f'NETCDF:"{path}":values')
    run("swathnearest", INPUT=flat_swath(tmp_path, 3, 4), OUTPUT=path)
    assert shown(layer) == (30, [3, 4])


def test_a_layer_that_an_earlier_step_opened(run, context, tmp_path):
    path = run("swathnearest", INPUT=flat_swath(tmp_path, 1))["OUTPUT"]
    assert shown(QgsProcessingUtils.mapLayerFromString(path, context)) == (30, [1])
    run("swathnearest", INPUT=flat_swath(tmp_path, 2))
    assert shown(QgsProcessingUtils.mapLayerFromString(path, context)) == (30, [2])


def test_a_run_in_the_background_touches_the_layer_on_the_main_thread(run, context, tmp_path):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1))["OUTPUT"])
    algorithm = QgsApplication.processingRegistry().algorithmById("gridwright:swathnearest")
    feedback = QgsProcessingFeedback()
    parameters = {"INPUT": flat_swath(tmp_path, 2), "OUTPUT": layer.source()}
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    loop = QEventLoop()
    task.executed.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert shown(layer) == (30, [2]), feedback.textLog()
    assert layer.dataProvider().thread() == QgsApplication.instance().thread()


def test_a_main_thread_that_waits_for_us_is_called_later():
    with ThreadPoolExecutor() as threads:
        call = threads.submit(main_thread.call_on_main_thread, threading.current_thread, 0.1).result()
    assert not call.done()
    QgsApplication.processEvents()
    assert call.result(timeout=0) is threading.main_thread()


def test_a_file_that_stays_locked_keeps_its_layer_and_the_result_is_kept_beside_it(run, tmp_path):
    layer = open_in_project(run("swathnearest", INPUT=flat_swath(tmp_path, 1))["OUTPUT"])
    with open(layer.source(), "rb"), pytest.raises(QgsProcessingException, match=r"kept as '.*out \(new 1\)/out.tif'"):
        run("swathnearest", INPUT=flat_swath(tmp_path, 2))
    assert shown(layer) == (30, [1])
    assert gdal.Open(str(tmp_path / "out (new 1)" / "out.tif")).ReadAsArray().max() == 2
    assert not [name for name in listing(tmp_path) if name.startswith(".")]
