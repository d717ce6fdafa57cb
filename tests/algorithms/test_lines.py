"""Layers of lines as the input, as breaklines and as faults, through the algorithms."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

from helpers import EAST, NORTH, UTM, read_raster, transformed

GRID = {"CELL_SIZE": 2, "EXTENT": f"{EAST + 10},{EAST + 90},{NORTH + 10},{NORTH + 90}"}
RIDGE = [(50, -5, 20), (50, 105, 20)]
WITH_BREAKLINES = {"pointslinear", "pointsnaturalneighbour", "pointsspline", "pointsauto"}
WITH_FAULTS = WITH_BREAKLINES | {"pointsnearest", "pointsidw", "pointskriging", "variogram"}


def listed(vertices, crs=UTM):
    """Return vertices, given from the corner of the survey, as WKT lists them."""
    east, north, *rest = np.array(vertices, float).T
    x, y = transformed(EAST + east, NORTH + north, UTM, crs)
    return ", ".join(" ".join(map(str, vertex)) for vertex in zip(x, y, *rest))


def layer_of(kind, rows, crs=UTM):
    """Return a layer of (WKT, value of the field "v")."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}&field=v:double", kind, "memory")
    for wkt, value in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes([value])
        assert layer.dataProvider().addFeatures([feature])[0]
    QgsProject.instance().addMapLayer(layer)
    return layer


def saved(layer, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    return str(path)


def survey(field):
    places = np.random.default_rng(0).uniform(0, 100, (200, 2))
    return layer_of("Point", [(f"Point({listed([place])})", float(field(place[0]))) for place in places])


def roof(east):
    return 20 - 0.2 * abs(east - 50)


def step(east):
    return np.where(east < 50, 10.0, 30.0)


def slope_contours():
    """Return the contours of a plane whose height is a tenth of the easting."""
    rows = [(f"LineString({listed([(east, 0), (east, 100)])})", east / 10) for east in range(0, 101, 10)]
    return layer_of("LineString", rows)


@pytest.fixture
def mapped(run):
    """Return a run's values, the eastings of their cells from the corner of the survey, and its log."""

    def call(name, **parameters):
        feedback = QgsProcessingFeedback()
        values, x, _ = read_raster(run(name, feedback, **({"FIELD": "v"} | GRID | parameters))["OUTPUT"])
        return values[0], np.broadcast_to(x - EAST, values[0].shape), feedback.textLog()

    return call


def test_which_algorithms_take_which_lines():
    algorithms = QgsApplication.processingRegistry().providerById("gridwright").algorithms()
    assert {each.name() for each in algorithms if each.parameterDefinition("BREAKLINES")} == WITH_BREAKLINES
    assert {each.name() for each in algorithms if each.parameterDefinition("FAULTS")} == WITH_FAULTS


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *((name, 0.05) for name in ("spline", "linear", "naturalneighbour", "auto")),
        *((name, 0.55) for name in ("nearest", "idw", "splat", "binning", "kriging", "leastsquares", "energy")),
    ],
)
def test_every_method_grids_lines(mapped, name, tolerance):
    values, east, _ = mapped(f"points{name}", INPUT=slope_contours())
    assert np.nanmax(abs(values - east / 10)) < tolerance


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "dxf"])
def test_lines_with_a_z_in_a_file(mapped, tmp_path, extension):
    parts = [f"({listed([(0, north, 0), (100, north, 10)])})" for north in range(0, 101, 20)]
    layer = layer_of("MultiLineStringZ", [(f"MultiLineStringZ({', '.join(parts)})", None)])
    layer.dataProvider().deleteAttributes([0])
    layer.updateFields()
    path = saved(layer, tmp_path / f"lines.{extension}")
    values, east, _ = mapped("pointslinear", INPUT=path, FIELD=None, SOURCE_CRS=UTM)
    assert values == pytest.approx(east / 10, abs=1e-4)
    with pytest.raises(QgsProcessingException, match="vector layer. Give it as .*INPUT"):
        mapped("pointslinear", POINT_FILE=path)


def test_the_spline_reports_its_two_numbers(run):
    results = run("pointsspline", INPUT=survey(roof), FIELD="v", TENSION=0.25, **GRID)
    assert (results["TENSION"], results["SMOOTHING"]) == (0.25, 0)


def test_filtering_lines_gives_the_points_along_them(run):
    filtered = run("leastsquaresatpoints", INPUT=slope_contours(), FIELD="v", OUTPUT="memory:")["OUTPUT"]
    rows = np.array([(feature.geometry().asPoint().x(), feature["value"]) for feature in filtered.getFeatures()])
    assert len(rows) > 100
    assert rows[:, 1] == pytest.approx((rows[:, 0] - EAST) / 10)


@pytest.mark.parametrize("name", sorted(WITH_BREAKLINES))
def test_a_breakline_by_its_z(mapped, name):
    ridge = layer_of("LineStringZ", [(f"LineStringZ({listed(RIDGE)})", 0)])
    values, east, _ = mapped(name, INPUT=survey(roof), BREAKLINES=ridge)
    assert values == pytest.approx(roof(east), abs=0.05)


def test_a_breakline_by_its_field_from_a_file_in_another_crs(mapped, tmp_path):
    wkt = f"LineString({listed(np.array(RIDGE)[:, :2], 'EPSG:4326')})"
    path = saved(layer_of("LineString", [(wkt, 20)], "EPSG:4326"), tmp_path / "ridge.gpkg")
    values, east, _ = mapped("pointslinear", INPUT=survey(roof), BREAKLINES=path, BREAKLINE_FIELD="v")
    assert values == pytest.approx(roof(east), abs=1e-3)
    recorded = json.loads(gdal.Open(str(tmp_path / "out.tif")).GetMetadataItem("GRIDWRIGHT_PARAMETERS"))["breaklines"]
    assert (recorded["path"], recorded["field"]) == (path, "v")


def test_a_round_lake_is_flat(mapped):
    lake = layer_of("CurvePolygon", [(f"CurvePolygon(CircularString({listed([(30, 50), (70, 50), (30, 50)])}))", 3)])
    values, *_ = mapped("pointsspline", INPUT=survey(roof), BREAKLINES=lake, BREAKLINE_FIELD="v")
    assert np.count_nonzero(values == 3) * 2**2 == pytest.approx(np.pi * 20**2, rel=0.03)


def test_breaklines_without_heights_are_refused(mapped):
    flat = layer_of("LineString", [(f"LineString({listed([(50, 0), (50, 100)])})", 20)])
    with pytest.raises(QgsProcessingException, match="no Z. Set .*BREAKLINE_FIELD. to one of: v"):
        mapped("pointslinear", INPUT=survey(roof), BREAKLINES=flat)
    with pytest.raises(QgsProcessingException, match="but no .*BREAKLINES"):
        mapped("pointslinear", INPUT=survey(roof), BREAKLINE_FIELD="v")


@pytest.mark.parametrize("name", sorted(WITH_FAULTS - {"variogram"}))
def test_a_fault(mapped, name):
    fault = layer_of("LineStringZ", [(f"LineStringZ({listed(RIDGE)})", 0)])
    values, east, _ = mapped(name, INPUT=survey(step), FAULTS=fault)
    assert values == pytest.approx(step(east), abs=0.02)


def test_only_the_selected_faults_count(mapped):
    faults = layer_of(
        "LineString", [(f"LineString({listed([(east, -5), (east, 105)])})", 0) for east in (50, 70, 70.1)]
    )
    faults.selectByIds([1])
    selected = QgsProcessingFeatureSourceDefinition(faults.id(), selectedFeaturesOnly=True)
    assert "[FAULTS]: 1 line" in mapped("pointsidw", INPUT=survey(step), FAULTS=selected)[2]


def test_a_variogram_leaves_out_the_pairs_that_a_fault_separates(run):
    points = survey(lambda east: step(east) + np.sin(east / 5))
    fault = layer_of("LineStringZ", [(f"LineStringZ({listed(RIDGE)})", 0)])

    def highest_semivariance(**faults):
        table = run("variogram", INPUT=points, FIELD="v", MAX_LAG=40, OUTPUT="memory:", **faults)["OUTPUT"]
        return max(feature["semivariance"] for feature in table.getFeatures())

    assert highest_semivariance(FAULTS=fault) < 2 < 20 < highest_semivariance()


def test_the_output_may_not_replace_the_lines(run, tmp_path):
    path = saved(layer_of("LineStringZ", [(f"LineStringZ({listed(RIDGE)})", 0)]), tmp_path / "ridge.gpkg")
    with pytest.raises(QgsProcessingException, match="input"):
        run("pointslinear", INPUT=survey(roof), FIELD="v", BREAKLINES=path, OUTPUT=path)
    assert QgsVectorLayer(path).featureCount() == 1


def test_a_model_feeds_one_steps_lines_in_as_breaklines(context, tmp_path):
    aside = layer_of("LineStringZ", [(f"LineStringZ({listed(np.subtract(RIDGE, (30, 0, 0)))})", 0)])
    shift = QgsProcessingModelChildAlgorithm("native:translategeometry")
    shift.setChildId("shift")
    grid = QgsProcessingModelChildAlgorithm("gridwright:pointslinear")
    grid.setChildId("grid")
    given = {shift: {"INPUT": aside.id(), "DELTA_X": 30}, grid: {"INPUT": survey(roof).id(), "FIELD": "v", **GRID}}
    grid.addParameterSources("BREAKLINES", [Source.fromChildOutput("shift", "OUTPUT")])
    output = QgsProcessingModelOutput("raster")
    output.setChildOutputName("OUTPUT")
    grid.setModelOutputs({"raster": output})
    model = QgsProcessingModelAlgorithm("shift and grid")
    for child, parameters in given.items():
        for name, value in parameters.items():
            child.addParameterSources(name, [Source.fromStaticValue(value)])
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    destination = {model.destinationParameterDefinitions()[0].name(): str(tmp_path / "out.tif")}
    assert model.run(destination, context, QgsProcessingFeedback())[1]
    values, x, _ = read_raster(tmp_path / "out.tif")
    assert abs(values[0] - roof(x - EAST)).max() < 1e-3
