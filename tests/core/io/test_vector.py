import numpy as np
from osgeo import gdal, ogr

from gridwright.core import Feedback
from gridwright.core.io.readers.options import PointInput
from gridwright.core.io.readers.points.reading import load_points


def test_a_geopackage_of_several_batches(tmp_path):
    path, numbers = str(tmp_path / "a.gpkg"), np.arange(70_000)
    dataset = gdal.GetDriverByName("GPKG").Create(path, 0, 0, 0, gdal.GDT_Unknown)
    dataset.CreateLayer("other", None, ogr.wkbPoint)
    layer = dataset.CreateLayer("survey", None, ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    layer.CreateFields([ogr.FieldDefn("day", ogr.OFTDate), ogr.FieldDefn("depth", ogr.OFTReal)])
    layer.StartTransaction()
    for number in numbers.tolist():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({number} {2 * number})"))
        feature["depth"] = None if number == 69_000 else number / 4
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    del layer, dataset
    points = load_points(PointInput(path, field="depth", is_layer=True, layer="survey"), Feedback())
    kept = np.delete(numbers, 69_000)
    np.testing.assert_array_equal([points.x, points.y, points.bands[0].values], [kept, 2 * kept, kept / 4])
