import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from helpers import EAST, NORTH, UTM, lattice, listing, read_raster, scan, scene, transformed, write_raster, write_swath

TOLERANCES = {
    "nearest": 1.5,
    "idw": 0.8,
    "splat": 0.8,
    "kriging": 0.3,
    "linear": 0.2,
    "naturalneighbour": 0.2,
    "binning": 1.2,
}
X, Y = lattice()


@pytest.fixture
def image(tmp_path):
    return write_swath(tmp_path, [scene(X, Y), -scene(X, Y), scene(X, Y) + 500], X, Y)


@pytest.mark.parametrize(("method", "tolerance"), TOLERANCES.items())
def test_input_and_output_are_enough(run, tmp_path, method, tolerance):
    x, y = scan()
    path = run(f"swath{method}", INPUT=write_swath(tmp_path, scene(x, y), x, y), OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    values, east, north = read_raster(path)
    assert np.nanmean(abs(values[0] - scene(east, north))) < tolerance
    assert QgsRasterLayer(path).crs().authid() == UTM


def test_kriging_writes_its_standard_error_on_request(run, image, tmp_path):
    assert set(run("swathkriging", INPUT=image)) == {"OUTPUT"}
    errors = read_raster(run("swathkriging", INPUT=image, OUTPUT_ERROR=str(tmp_path / "error.tif"))["OUTPUT_ERROR"])[0]
    assert errors.shape == (3, 20, 30)
    assert 0 < errors.min() < errors.max() < 1


def test_method_parameters_reach_the_core(run, image):
    given = {"METRIC": 1, "SIGMA_TANGENT": 2, "SIGMA_MOTION": 0, "NEIGHBOURS": 7, "POWER": 3}
    recorded = gdal.Open(run("swathidw", INPUT=image, **given)["OUTPUT"]).GetMetadataItem("GRIDWRIGHT_PARAMETERS")
    recorded = json.loads(recorded)
    assert (recorded["neighbours"], recorded["power"]) == (7, 3)
    set_ = {name: value for name, value in recorded["metric"].items() if value is not None}
    assert set_ == {"kind": 1, "sigma_tangent": 2, "sigma_motion": 0}


@pytest.mark.parametrize("bands", [[3, 1], "3,1", ["3", "1-1"]])
def test_bands_type_and_nodata(run, image, bands):
    dataset = gdal.Open(run("swathidw", INPUT=image, BANDS=bands, DATA_TYPE=2, NODATA=-5)["OUTPUT"])
    assert dataset.ReadAsArray().dtype == np.int16
    assert dataset.GetRasterBand(1).GetNoDataValue() == -5
    np.testing.assert_array_equal(dataset.ReadAsArray(), np.round([scene(X, Y) + 500, scene(X, Y)]))


def test_layers_of_the_project_and_their_assigned_crs(run, tmp_path):
    image = QgsRasterLayer(write_raster(tmp_path / "a.tif", scene(X, Y)), "image")
    where = QgsRasterLayer(write_raster(tmp_path / "b.tif", [X, Y]), "where")
    where.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    QgsProject.instance().addMapLayers([image, where])
    assert (
        QgsRasterLayer(run("swathnearest", INPUT=image.id(), GEOLOCATION=where)["OUTPUT"]).crs().authid()
        == "EPSG:25832"
    )
    assert (
        QgsRasterLayer(run("swathnearest", INPUT=image, GEOLOCATION="where", SOURCE_CRS=UTM)["OUTPUT"]).crs().authid()
        == UTM
    )


def test_a_bare_extent_is_in_the_target_crs_whatever_the_projects(run, image):
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    path = run("swathnearest", INPUT=image, CELL_SIZE=2, EXTENT=f"{EAST + 0.3},{EAST + 9},{NORTH - 8},{NORTH - 1.1}")[
        "OUTPUT"
    ]
    dataset = gdal.Open(path)
    assert dataset.GetGeoTransform() == (EAST + 0.3, 2, 0, NORTH - 1.1, 0, -2)
    assert (dataset.RasterXSize, dataset.RasterYSize) == (5, 4)


def test_target_extent_and_mask_each_in_another_crs(run, image):
    mask = QgsVectorLayer("Polygon?crs=EPSG:4326", "mask", "memory")
    for west in (5, 20):
        ring = transformed(
            EAST + west + np.array([0, 8, 8, 0, 0]), NORTH - np.array([4, 4, 12, 12, 4]), UTM, "EPSG:4326"
        )
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(f"POLYGON(({','.join(f'{x} {y}' for x, y in zip(*ring))}))"))
        mask.dataProvider().addFeatures([feature])
    QgsProject.instance().addMapLayer(mask)
    mask.selectByIds([1])
    extent = f"{EAST},{EAST + 30},{NORTH - 10},{NORTH} [{UTM}]"
    selected = QgsProcessingFeatureSourceDefinition(mask.id(), True)
    values, x, y = read_raster(
        run("swathkriging", INPUT=image, TARGET_CRS="EPSG:3857", EXTENT=extent, MASK=selected)["OUTPUT"]
    )
    x, y = transformed(x, y, "EPSG:3857", UTM)
    inside = (abs(x - EAST - 9) < 4) & (abs(NORTH - y - 8) < 4)
    np.testing.assert_allclose(values[0], np.where(inside, scene(x, y), np.nan), atol=0.3)
    assert NORTH - 11 < y.min() < NORTH - 9


def test_a_template_is_copied_even_if_turned(run, image, tmp_path):
    geotransform = (EAST + 5, 0.8, 0.3, NORTH - 6, 0.2, -0.5)
    template = write_raster(tmp_path / "template.tif", np.ones((9, 11)), crs=UTM, geotransform=geotransform)
    dataset = gdal.Open(run("swathkriging", INPUT=image, TEMPLATE=template)["OUTPUT"])
    assert dataset.GetGeoTransform() == geotransform
    column, row = np.meshgrid(np.arange(11) + 0.5, np.arange(9) + 0.5)
    expected = scene(EAST + 5 + 0.8 * column + 0.3 * row, NORTH - 6 + 0.2 * column - 0.5 * row)
    np.testing.assert_allclose(dataset.ReadAsArray()[0], expected, atol=0.3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"INPUT": None}, "INPUT. is required"),
        ({"INPUT": "absent.tif"}, "absent.tif' cannot be opened"),
        ({"CELL_SIZE": -1}, "CELL_SIZE. cannot be '-1'"),
        ({"CELL_SIZE": 0.00001}, "over the limit"),
        ({"BANDS": "red"}, "no number or range"),
        ({"TARGET_CRS": "EPSG:1"}, "no known CRS"),
        ({"NEIGHBOURS": 500}, "at most 128"),
    ],
)
def test_errors_name_their_cause(run, image, tmp_path, parameters, message):
    with pytest.raises(QgsProcessingException, match=message) as caught:
        run("swathidw", **{"INPUT": image, **parameters})
    assert "Traceback" not in str(caught.value)
    assert listing(tmp_path) == ["image.tif", "image_igm.tif"]


def test_cancel(run, image, tmp_path):
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent > 21 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("swathkriging", feedback, INPUT=image, CELL_SIZE=0.005)
    assert listing(tmp_path) == ["image.tif", "image_igm.tif"]


@pytest.mark.parametrize(("dtype", "renderer"), [("float32", "singlebandpseudocolor"), ("uint8", "multibandcolor")])
def test_the_result_loads_styled(run, context, tmp_path, dtype, renderer):
    image = write_swath(tmp_path, np.array([scene(X, Y)] * 3, dtype), X, Y)
    output = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.tif"), QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("gridwright:swathidw")
    path = algorithm.run({"INPUT": image, "OUTPUT": output}, context, QgsProcessingFeedback())[0]["OUTPUT"]
    layer = QgsRasterLayer(path)
    context.layerToLoadOnCompletionDetails(path).postProcessor().postProcessLayer(layer, context, None)
    assert layer.renderer().type() == renderer
    drawn = layer.renderer().block(1, layer.extent(), 30, 20)
    assert len({drawn.color(row, column) for row in range(20) for column in range(30)}) > 50
