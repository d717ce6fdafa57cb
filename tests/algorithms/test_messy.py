"""Input that every algorithm must take."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsVectorLayer

from helpers import EAST, NORTH, UTM, lattice, read_raster, scatter, write_raster, write_swath


def test_a_quality_mask_and_angles_reach_the_core(run, tmp_path):
    x, y = lattice()
    image = write_swath(tmp_path, np.where(np.arange(30) % 2, 359.0, 1.0) + 0 * x, x, y)
    quality = write_raster(tmp_path / "q.tif", np.where(y > NORTH - 10, 5, 2).astype(np.uint8))
    (values,), _, north = read_raster(
        run("swathidw", INPUT=image, ANGLES=True, QUALITY=quality, QUALITY_VALUES="4-5", CELL_SIZE=0.7)["OUTPUT"]
    )
    assert north[np.isfinite(values)].min() > NORTH - 10
    assert np.nanmax(abs((values + 180) % 360 - 180)) <= 1.001


@pytest.mark.parametrize("name", ["<img src=x>", "=1+1"])
def test_odd_names_stay_text_and_odd_paths_work(run, tmp_path, monkeypatch, name):
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    folder = tmp_path / "Größe été 数据"
    folder.mkdir()
    x, y = scatter(count=40)
    np.savetxt(
        folder / "p ü.csv", np.c_[x + EAST, y + NORTH, np.sin(x)], delimiter=",", header=f"x,y,{name}", comments=""
    )
    given = {"POINT_FILE": str(folder / "p ü.csv"), "SOURCE_CRS": UTM}
    found = run("variogram", **given, OUTPUT=str(folder / "t é.csv"), OUTPUT_REPORT=str(folder / "r é.html"))
    assert "<img src=x>" not in Path(found["OUTPUT_REPORT"]).read_text()
    assert QgsVectorLayer(found["OUTPUT"]).featureCount() > 3
    assert "=" not in Path(found["OUTPUT"]).read_text()
    raster = run("pointsnearest", **given, CELL_SIZE="0,5", OUTPUT=str(folder / "o é.tif"))["OUTPUT"]
    assert np.diff(read_raster(raster)[1][0, :2]) == 0.5
