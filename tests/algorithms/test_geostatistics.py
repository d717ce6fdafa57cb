import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    NULL,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProject,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from scipy.stats import norm

from helpers import EAST, NORTH, UTM, lattice, read_raster, scatter, scene, transformed, write_raster, write_swath

X, Y = EAST + 2 * scatter(count=120)[0], NORTH + 2 * scatter(count=120)[1]
VALUES = scene(X, Y) + np.random.default_rng(0).normal(0, 1, X.size)


def layer_of(rows, geometry="Point", crs=UTM):
    layer = QgsVectorLayer(f"{geometry}?crs={crs}&field=u:double&field=v:double&field=note:string", "points", "memory")
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(attributes)
        layer.dataProvider().addFeatures([feature])
    QgsProject.instance().addMapLayer(layer)
    return layer


def rows_of(values=VALUES):
    return [(f"Point({x} {y})", float(value), float(x - EAST - value), "ok") for x, y, value in zip(X, Y, values)]


@pytest.fixture
def text(tmp_path):
    path = tmp_path / "points.csv"
    np.savetxt(path, np.column_stack([X, Y, VALUES]), delimiter=",", header="x,y,<b>$z", comments="")
    return str(path)


def test_kriging_maps_the_field_with_its_error_and_reports(run, text, tmp_path):
    result = run(
        "pointskriging", POINT_FILE=text, OUTPUT_ERROR=str(tmp_path / "e.tif"), OUTPUT_REPORT=str(tmp_path / "r.html")
    )
    values, x, y = read_raster(result["OUTPUT"])
    assert np.std(values[0] - scene(x, y)) < 0.7
    assert 0.8 < np.median(read_raster(result["OUTPUT_ERROR"])[0]) < 1.4
    assert result["NUGGET"] == pytest.approx(1, rel=0.35)
    assert json.loads(gdal.Open(result["OUTPUT"]).GetMetadataItem("GRIDWRIGHT_FITTED"))["SILL"] == result["SILL"]
    page = (tmp_path / "r.html").read_text()
    assert "data:image/png" in page
    assert "&lt;b&gt;$z" in page


def test_covariates_are_read_and_protected(run, text, tmp_path):
    x, y = lattice(30, 30, west=EAST - 3, north=NORTH + 26)
    covariate = write_raster(tmp_path / "c.tif", scene(x, y), geotransform=(EAST - 3, 1, 0, NORTH + 26, 0, -1))
    values = read_raster(run("pointskriging", POINT_FILE=text, COVARIATES=[covariate], TEMPLATE=covariate)["OUTPUT"])[0]
    assert abs(values[0] - scene(x, y)).max() < 0.6
    with pytest.raises(QgsProcessingException, match="overwrite the input"):
        run("pointskriging", POINT_FILE=text, COVARIATES=[covariate], OUTPUT=covariate)


def test_the_variogram_table(run, text):
    result = run("variogram", POINT_FILE=text, LAGS=4, DIRECTIONS=2, RATIO=1, OUTPUT="memory:")
    rows = list(result["OUTPUT"].getFeatures())
    assert [row["azimuth"] for row in rows] == [NULL] * 4 + [0] * 4 + [90] * 4
    assert all(row["pairs"] > 0 and 0.3 < row["model"] / row["semivariance"] < 3 for row in rows[:4])


def test_a_model_passes_the_variogram_on_to_kriging(run, text, tmp_path, context):
    model = QgsProcessingModelAlgorithm()
    fit, krige = (QgsProcessingModelChildAlgorithm(f"gridwright:{name}") for name in ("variogram", "pointskriging"))
    for name, child in {"fit": fit, "krige": krige}.items():
        child.setChildId(name)
        child.addParameterSources("POINT_FILE", [Source.fromStaticValue(text)])
    for name in ("MODEL", "RANGE", "SILL", "NUGGET", "AZIMUTH", "RATIO", "SMOOTHNESS"):
        krige.addParameterSources(name, [Source.fromChildOutput("fit", name)])
    fit.addParameterSources("MODEL", [Source.fromStaticValue(1)])
    model.addChildAlgorithm(fit)
    model.addChildAlgorithm(krige)
    results, succeeded = model.run({}, context, QgsProcessingFeedback())
    assert succeeded
    direct = read_raster(run("pointskriging", POINT_FILE=text, MODEL=1)["OUTPUT"])[0]
    np.testing.assert_array_equal(read_raster(results["CHILD_RESULTS"]["krige"]["OUTPUT"])[0], direct)


@pytest.mark.parametrize(
    ("name", "given"), [("kriging", {"USE_VARIOGRAM": True}), ("kriging", {"MODEL": 3}), ("leastsquares", {})]
)
def test_noisy_swaths(run, tmp_path, name, given):
    x, y = lattice(40, 50)
    image = write_swath(tmp_path, scene(x, y) + np.random.default_rng(0).normal(0, 5, x.shape), x, y)
    result = run("swath" + name, INPUT=image, **given)
    assert np.std(read_raster(result["OUTPUT"])[0][0] - scene(x, y)) < 1.3
    assert result.get("NUGGET", result.get("VR_PRIOR")) == pytest.approx(25, rel=0.15)


def test_a_vector_field_gets_a_band_for_each_component(run):
    result = run("pointsleastsquares", INPUT=layer_of(rows_of()), FIELD="u", FIELD_2="V", CROSS_COVARIANCES=True)
    (u, v), x, _ = read_raster(result["OUTPUT"])
    np.testing.assert_allclose(u + v, x - EAST, atol=1e-3)
    assert [gdal.Info(result["OUTPUT"], format="json")["bands"][band]["description"] for band in (0, 1)] == ["u", "v"]
    assert result["V_2"] == pytest.approx(result["V"])
    assert "V_3" not in result


def test_filtering_keeps_every_feature_and_predicts_at_others(run):
    blundered = VALUES + 30 * (np.arange(X.size) == 9)
    reference = layer_of([(f"Point({EAST} {NORTH})", None, 1, "no value"), ("", 1, 1, "no place"), *rows_of(blundered)])
    x, y = EAST + np.array([5.0, 12]), NORTH + np.array([9.0, 15])
    pairs = ",".join(f"({a} {b} 7)" for a, b in zip(*transformed(x, y, UTM, "EPSG:4326")))
    targets = layer_of([(f"MultiPointZ({pairs})", 0, 0, "pass")], "MultiPointZ", "EPSG:4326")
    sinks = {"OUTPUT": "memory:", "OUTPUT_PREDICTED": "memory:"}
    result = run(
        "leastsquaresatpoints", INPUT=reference, FIELD="u", PREDICT_AT=targets, EXCLUDE_GROSS_ERRORS=True, **sinks
    )
    rows = list(result["OUTPUT"].getFeatures())
    assert [(row["note"], row["signal"]) for row in rows[:2]] == [("no value", NULL), ("no place", NULL)]
    assert [row["signal"] + row["noise"] for row in rows[2:]] == pytest.approx(blundered)
    assert rows[11]["gross"] == 1
    assert result["GROSS_ERRORS"] == sum(row["gross"] for row in rows[2:]) <= 2
    predicted = list(result["OUTPUT_PREDICTED"].getFeatures())
    assert [row["signal"] for row in predicted] == pytest.approx(scene(x, y), abs=1.5)
    assert [row.geometry().vertexAt(0).z() for row in predicted] == [7, 7]
    assert result["OUTPUT_PREDICTED"].crs().authid() == "EPSG:4326"

    again = run("leastsquaresatpoints", INPUT=result["OUTPUT"], FIELD="u", OUTPUT="memory:")
    assert {"signal", "ls_signal"} <= set(again["OUTPUT"].fields().names())


def test_filtering_a_text_file_makes_points_and_spares_the_file(run, text):
    layer = run("leastsquaresatpoints", POINT_FILE=text, SOURCE_CRS=UTM, OUTPUT="memory:")["OUTPUT"]
    assert [(row.geometry().asPoint().x(), row["value"]) for row in layer.getFeatures()] == list(zip(X, VALUES))
    assert layer.crs().authid() == UTM
    with pytest.raises(QgsProcessingException, match="overwrite the input"):
        run("leastsquaresatpoints", POINT_FILE=text, OUTPUT=text)


def test_california_moves_north_west_beyond_the_fault(run, real_data):
    columns = "longitude,latitude,velocity_east,velocity_north"
    path = str(real_data / "points" / "california_gps_velocities.csv")
    (east, north), x, y = read_raster(run("pointsleastsquares", POINT_FILE=path, COLUMNS=columns)["OUTPUT"])
    coast, nevada = (np.hypot(x - lon, y - lat) < 0.3 for lon, lat in ((-120.4, 34.7), (-116, 39)))
    assert east[coast].max() < -0.025 < -0.005 < east[nevada].min()
    assert north[coast].min() > 0.025 > 0.005 > north[nevada].max()


def test_kriging_scores_itself_and_maps_the_chance_of_passing_a_limit(run, text, tmp_path):
    limit = float(np.median(VALUES))
    paths = {"OUTPUT_ERROR": str(tmp_path / "e.tif"), "OUTPUT_PROBABILITY": str(tmp_path / "p.tif")}
    result = run("pointskriging", POINT_FILE=text, EXCEEDS=limit, **paths)
    estimates, errors, chances = (read_raster(result[name])[0] for name in ("OUTPUT", *paths))
    np.testing.assert_allclose(chances, norm.sf(limit, estimates, errors), atol=1e-4)
    assert 0.9 < result["RMSE"] < 2
    assert 0.88 < result["COVERAGE"] <= 1
    alone = run("pointskriging", POINT_FILE=text, EXCEEDS=limit, OUTPUT_PROBABILITY=str(tmp_path / "q.tif"))
    np.testing.assert_array_equal(read_raster(alone["OUTPUT_PROBABILITY"])[0], chances)
    with pytest.raises(QgsProcessingException, match="Set both"):
        run("pointskriging", POINT_FILE=text, OUTPUT_PROBABILITY=str(tmp_path / "r.tif"))


def test_kriging_in_a_window_with_a_fit_by_least_squares(run, text):
    result = run("pointskriging", POINT_FILE=text, MODEL=1, FITTING=1, WINDOW=3)
    fitted = run("variogram", POINT_FILE=text, MODEL=1, FITTING=1, OUTPUT="memory:")
    assert result["RANGE"] == fitted["RANGE"] != run("variogram", POINT_FILE=text, MODEL=1, OUTPUT="memory:")["RANGE"]
    assert 0.02 < np.isnan(read_raster(result["OUTPUT"])[0]).mean() < 0.4
