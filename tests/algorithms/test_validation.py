from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from helpers import EAST, NORTH, UTM, read_raster, scan, scatter, scene, write_raster, write_swath


@pytest.fixture
def table(tmp_path):
    x, y = scatter() + np.array([[EAST], [NORTH]])
    rows = np.c_[x, y, scene(x, y) + np.random.default_rng(0).normal(size=x.size)]
    np.savetxt(tmp_path / "points.xyz", rows)
    return {"POINT_FILE": str(tmp_path / "points.xyz"), "SOURCE_CRS": UTM}


@pytest.fixture
def noisy_swath(tmp_path):
    x, y = scan("straight", 90, 90)
    return {"INPUT": write_swath(tmp_path, scene(x / 3, y / 3) + np.random.default_rng(0).normal(0, 8, x.shape), x, y)}


@pytest.mark.parametrize(("name", "given"), [("pointsauto", "table"), ("swathauto", "noisy_swath")])
def test_the_stated_algorithm_repeats_the_winner(run, request, tmp_path, name, given):
    given = request.getfixturevalue(given)
    found = run(name, **given, OUTPUT_REPORT=str(tmp_path / "r.html"), OUTPUT_RESIDUALS=str(tmp_path / "r.gpkg"))
    parameters = dict(pair.split("=") for pair in found["PARAMETERS"].split())
    again = run(found["ALGORITHM"].split(":")[1], **given, **parameters, OUTPUT=str(tmp_path / "again.tif"))
    assert np.allclose(read_raster(found["OUTPUT"])[0], read_raster(again["OUTPUT"])[0], atol=1e-3, equal_nan=True)
    layer = QgsVectorLayer(found["OUTPUT_RESIDUALS"])
    assert layer.crs().authid() == UTM
    assert np.std([feature["residual"] for feature in layer.getFeatures()]) == pytest.approx(found["RMSE"], rel=0.2)
    assert all(text in Path(found["OUTPUT_REPORT"]).read_text() for text in (found["ALGORITHM"], "nearest", "<img"))


def test_tuned_widths_feed_the_method_as_its_tick_box_does(run, tmp_path, noisy_swath):
    tuned = run("tuneswath", **noisy_swath, METHOD=2, OUTPUT=str(tmp_path / "scores.csv"))
    widths = {name: tuned[name] for name in ("SIGMA_SURFACE", "SIGMA_TANGENT", "SIGMA_NORMAL")}
    fed, ticked = (
        read_raster(run("swathsplat", **noisy_swath, **own)["OUTPUT"])[0] for own in (widths, {"TUNE": True})
    )
    assert tuned["ERROR_OPTIMUM"] < tuned["ERROR_DEFAULT"]
    assert np.array_equal(fed, ticked, equal_nan=True)


def test_compare_with_a_raster_and_with_check_points(run, tmp_path):
    options = {"crs": UTM, "geotransform": (EAST, 1, 0, NORTH, 0, -1)}
    ramp = np.arange(20.0) + np.zeros((10, 1))
    surface, other = (write_raster(tmp_path / f"{n}.tif", ramp - n, **options) for n in (0, 3))
    found = run("comparesurfaces", INPUT=surface, REFERENCE=other, OUTPUT_REPORT=str(tmp_path / "r.html"))
    assert [found[name] for name in ("RMSE", "MAE", "BIAS", "CORRELATION", "COUNT")] == pytest.approx([3, 3, 3, 1, 200])
    assert (read_raster(found["OUTPUT"])[0] == 3).all()
    (tmp_path / "c.geojson").write_text(
        f'{{"type": "Feature", "crs": {{"type": "name", "properties": {{"name": "{UTM}"}}}}, "properties": {{"h": 5}},'
        f'"geometry": {{"type": "Point", "coordinates": [{EAST + 4}, {NORTH - 4}]}}}}'
    )
    assert run("comparesurfaces", INPUT=surface, CHECK_POINTS=str(tmp_path / "c.geojson"), FIELD="h")["BIAS"] == -1.5
    with pytest.raises(QgsProcessingException, match="either .*REFERENCE. or .*CHECK_POINTS"):
        run("comparesurfaces", INPUT=surface)
