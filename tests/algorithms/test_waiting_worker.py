"""When QGIS has a worker wait, and when it does not."""

import numpy as np
import pytest
from qgis.core import QgsApplication

from gridwright.provider import plugin as plugin_module
from helpers import read_raster


def reload(plugin):
    plugin.unload()
    plugin.initGui()


def test_nothing_starts_until_a_tool_is_opened_and_unloading_ends_it(plugin, workers):
    reload(plugin)
    registry = QgsApplication.processingRegistry()
    for listed in registry.providerById("gridwright").algorithms():
        assert registry.createAlgorithmById(listed.id()).shortHelpString()
    assert not workers
    assert registry.createAlgorithmById("gridwright:pointsidw").createCustomParametersWidget(None) is None
    assert [worker.poll() for worker in workers] == [None]
    reload(plugin)
    assert workers[0].poll() is not None


@pytest.mark.parametrize(("algorithm", "count"), [("gridwright:pointsidw", 1), ("native:buffer", 0)])
def test_qgis_process_starts_one_early_for_our_algorithms_alone(plugin, workers, monkeypatch, algorithm, count):
    class Application(QgsApplication):
        arguments = staticmethod(lambda: ["qgis_process", "run", algorithm, "--", "INPUT=gridwright:a"])

    monkeypatch.setattr(plugin_module, "QgsApplication", Application)
    reload(plugin)
    assert len(workers) == count


def test_runs_share_a_worker_that_reads_a_changed_file_anew(run, workers, tmp_path):
    table = tmp_path / "points.csv"
    for level in (1, 2):
        table.write_text(f"x,y,z\n10,10,{level}\n19,10,{level}\n10,19,{level}\n")
        values = read_raster(run("pointsidw", POINT_FILE=str(table), CELL_SIZE=1)["OUTPUT"])[0]
        assert np.nanmin(values) == np.nanmax(values) == level
    assert len(workers) == 1
