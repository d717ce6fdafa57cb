import re
import subprocess

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsProject,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.core import (
    QgsProcessingModelChildParameterSource as Source,
)

from gridwright.algorithms.compat import VERBOSE
from helpers import EAST, NORTH, ROOT, UTM, read_raster, scatter, scene

X, Y = EAST + scatter()[0], NORTH + scatter()[1]


def layer_of(rows, geometry="Point", field="double"):
    layer = QgsVectorLayer(f"{geometry}?crs={UTM}&field=v:{field}&field=note:string", "points", "memory")
    for wkt, value in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature["v"] = value
        layer.dataProvider().addFeatures([feature])
    QgsProject.instance().addMapLayer(layer)
    return layer


def survey():
    return layer_of((f"Point({x} {y})", float(scene(x, y))) for x, y in zip(X, Y))


def saved(layer, path):
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), QgsCoordinateTransformContext(), options)
    layer = QgsVectorLayer(str(path), "file")
    QgsProject.instance().addMapLayer(layer)
    return layer


@pytest.fixture
def binned(run, context):
    """Return the values of the points that reached the core, west to east, and the log."""
    context.setLogLevel(VERBOSE)

    def call(source, **parameters):
        feedback = QgsProcessingFeedback()
        path = run("pointsbinning", feedback, INPUT=source, CELL_SIZE=1, **parameters)["OUTPUT"]
        values = read_raster(path)[0].ravel()
        return values[np.isfinite(values)].tolist(), feedback.textLog()

    return call


@pytest.mark.parametrize(
    ("method", "tolerance"),
    {"nearest": 1.5, "idw": 1, "splat": 1, "linear": 0.2, "naturalneighbour": 0.2, "binning": 1.2}.items(),
)
def test_input_and_output_are_enough(run, method, tolerance):
    path = run(f"points{method}", INPUT=survey())["OUTPUT"]
    values, x, y = read_raster(path)
    assert np.nanmean(abs(values[0] - scene(x, y))) < tolerance
    assert np.isfinite(values).all() == (method in ("nearest", "idw")) or method == "splat"
    assert QgsRasterLayer(path).crs().authid() == UTM


ROWS = [("Point(0.5 0.5)", 1), ("Point(1.5 0.5)", None), ("", 9), ("Point EMPTY", 9), ("Point(2.5 0.5)", -3)]
LAYERS = {
    "doubles": ("Point", "double", [*ROWS, ("Point(3.5 0.5)", float("inf"))], "v", [1, -3], 4),
    "integers": ("Point", "integer", ROWS, "v", [1, -3], 3),
    "text": (
        "Point",
        "string",
        [(f"Point({x}.5 0.5)", v) for x, v in enumerate(["1,5", " -2 ", "", "n/a", None])],
        "v",
        [1.5, -2],
        3,
    ),
    "multipoints": (
        "MultiPoint",
        "double",
        [("MultiPoint(0.5 0.5, 2.5 0.5)", 4), ("MultiPoint(1.5 0.5)", 5), ("", 6)],
        "v",
        [4, 5, 4],
        1,
    ),
    "Z": ("PointZM", "double", [("PointZM(0.5 0.5 7 1)", 0), ("PointZM(1.5 0.5 8 1)", 0), ("", 0)], None, [7, 8], 1),
}


@pytest.mark.parametrize(("geometry", "kind", "rows", "field", "expected", "skipped"), LAYERS.values(), ids=LAYERS)
def test_the_bulk_path_and_the_feature_loop_agree(binned, tmp_path, geometry, kind, rows, field, expected, skipped):
    memory = layer_of(rows, geometry, kind)
    for source in [memory, *(saved(memory, tmp_path / f"points.{extension}") for extension in ("gpkg", "shp"))]:
        values, log = binned(source, FIELD=field)
        assert values == expected
        assert f"Skipped {skipped} point" in log
        assert ("file directly" in log) == (source is not memory)


def test_selection_filter_limit_and_unsaved_edits_are_honoured(binned, tmp_path):
    layer = saved(layer_of((f"Point({x}.5 0.5)", x) for x in range(5)), tmp_path / "points.gpkg")
    assert binned(layer, FIELD="fid")[0] == [1, 2, 3, 4, 5]
    layer.selectByExpression("v in (1, 3)")
    assert binned(QgsProcessingFeatureSourceDefinition(layer.id(), True))[0] == [1, 3]
    assert binned(QgsProcessingFeatureSourceDefinition(layer.id(), False, 2))[0] == [0, 1]
    layer.setSubsetString("v > 2")
    assert binned(layer)[0] == [3, 4]
    layer.setSubsetString("")
    layer.startEditing()
    layer.deleteFeature(1)
    layer.changeAttributeValue(3, layer.fields().indexOf("v"), 70)
    assert binned(layer)[0] == [1, 70, 3, 4]
    layer.rollBack()


def test_a_text_file_and_the_hit_count(run, tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack([Y, 0 * X, X, scene(X, Y)]))
    given = {"POINT_FILE": str(tmp_path / "a.txt"), "COLUMNS": "3,1,4", "SOURCE_CRS": UTM, "STATISTIC": 3}
    results = run("pointsbinning", OUTPUT_COUNT=str(tmp_path / "count.tif"), **given)
    assert np.nanmax(read_raster(results["OUTPUT"])[0]) == pytest.approx(scene(X, Y).max())
    assert read_raster(results["OUTPUT_COUNT"])[0].sum() == X.size


@pytest.mark.parametrize(
    ("method", "given", "recorded"),
    [
        ("idw", {"SECTORS": 8, "AZIMUTH": 20, "RATIO": 2}, '{"azimuth": 20.0, "ratio": 2.0}.*"sectors": 8'),
        ("splat", {"RADIUS": "2,5"}, '"radius": 2.5'),
        ("nearest", {"IN_TRIANGLE": True, "DUPLICATES": 3}, '"in_triangle": true.*"duplicates": 3'),
        ("linear", {"MAX_EDGE": 3}, '"max_edge": 3.0'),
    ],
)
def test_parameters_reach_the_core(run, method, given, recorded):
    dataset = gdal.Open(run(f"points{method}", INPUT=survey(), **given)["OUTPUT"])
    assert re.search(recorded, dataset.GetMetadataItem("GRIDWRIGHT_PARAMETERS"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"INPUT": None}, "either as .*INPUT.*POINT_FILE"),
        ({"POINT_FILE": "a.csv"}, "either as .*INPUT"),
        ({"INPUT": None, "POINT_FILE": "absent.csv"}, "cannot be opened"),
        ({"FIELD": "depth"}, "no field 'depth'.*v, note"),
        ({"FIELD": "note"}, "0 of the 300 points"),
        ({"CLASSES": "2"}, "apply to .*POINT_FILE"),
        ({"NODATA": "abc"}, "NODATA.*'abc'"),
        ({"SECTORS": 3}, "1, 4 or 8"),
    ],
)
def test_errors_name_their_cause(run, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("pointsidw", **{"INPUT": survey(), **given})


def test_a_model_feeds_one_steps_points_into_idw_under_qgis_process(tmp_path):
    model = QgsProcessingModelAlgorithm("shift and grid")
    model.addModelParameter(QgsProcessingParameterFeatureSource("points"), QgsProcessingModelParameter("points"))
    steps = {
        "native:translategeometry": {
            "INPUT": Source.fromModelParameter("points"),
            "DELTA_X": Source.fromStaticValue(100),
        },
        "gridwright:pointsidw": {
            "INPUT": Source.fromChildOutput("native", "OUTPUT"),
            "FIELD": Source.fromStaticValue("v"),
        },
    }
    for name, sources in steps.items():
        child = QgsProcessingModelChildAlgorithm(name)
        child.setChildId(name.split(":")[0])
        for parameter, source in sources.items():
            child.addParameterSources(parameter, [source])
        if name.startswith("gridwright"):
            output = QgsProcessingModelOutput("raster")
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"raster": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    model.toFile(str(tmp_path / "grid.model3"))
    saved(survey(), tmp_path / "points.gpkg")
    given = [
        f"points={tmp_path}/points.gpkg",
        f"{model.destinationParameterDefinitions()[0].name()}={tmp_path}/out.tif",
    ]
    subprocess.run([ROOT / "scripts" / "qgis-process", "run", tmp_path / "grid.model3", "--", *given], check=True)
    values, x, y = read_raster(tmp_path / "out.tif")
    assert abs(values[0] - scene(x - 100, y)).mean() < 1


@pytest.mark.parametrize("ending", ["", "/", "/*", "/*.xyz"])
def test_a_folder_or_wildcard_of_tiles_within_a_budget(run, tmp_path, ending):
    (tmp_path / "tiles").mkdir()
    for number in range(2):
        np.savetxt(
            tmp_path / "tiles" / f"{number}.xyz",
            np.c_[np.arange(2000) % 10 + 10 * number, np.arange(2000) % 7, np.ones(2000)],
        )
    path = f"{tmp_path / 'tiles'}{ending}"
    definition = (
        QgsApplication.processingRegistry().algorithmById("gridwright:pointsbinning").parameterDefinition("POINT_FILE")
    )
    assert definition.checkValueIsAcceptable(path)  # the dialog asks this
    found = run("pointsbinning", POINT_FILE=path, STATISTIC=5, CELL_SIZE=2, MEMORY=1, THREADS=1)
    assert np.nansum(read_raster(found["OUTPUT"])[0]) == 4000
