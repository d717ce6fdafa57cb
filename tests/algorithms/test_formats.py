"""Output formats, as QGIS chooses and loads them."""

import numpy as np
from qgis.core import QgsProcessingOutputLayerDefinition, QgsRasterLayer

from helpers import lattice, scene, write_swath

X, Y = lattice()


def test_a_netcdf_file_of_several_bands_loads_as_one_layer(run, tmp_path):
    cube = np.array([scene(X, Y) + step for step in range(3)], np.float32)
    image = write_swath(tmp_path, cube, X, Y, names=["rouge", "vert", "infrarouge"])
    layer = QgsRasterLayer(run("swathnearest", INPUT=image, OUTPUT=str(tmp_path / "out.nc"))["OUTPUT"])
    assert (layer.isValid(), layer.bandCount(), layer.crs().authid()) == (True, 3, "EPSG:32632")
    assert layer.dataProvider().block(3, layer.extent(), 30, 20).value(2, 7) == cube[2, 2, 7]


def test_the_format_chosen_in_the_dialog_of_qgis_4(run, tmp_path, monkeypatch):
    def chosen(definition):
        return "COG" if definition.sink.staticValue().endswith("out.tif") else ""

    monkeypatch.setattr(QgsProcessingOutputLayerDefinition, "format", chosen, raising=False)
    destination = QgsProcessingOutputLayerDefinition(str(tmp_path / "out.tif"))
    error = str(tmp_path / "error.tif")
    run("swathkriging", INPUT=write_swath(tmp_path, scene(X, Y), X, Y), OUTPUT=destination, OUTPUT_ERROR=error)
    # GDAL 3.13 reports the COG layout for any small tiled GeoTIFF, so look for the header that the COG driver writes.
    assert b"LAYOUT=IFDS_BEFORE_DATA" in (tmp_path / "out.tif").read_bytes()
    assert b"LAYOUT=IFDS_BEFORE_DATA" not in (tmp_path / "error.tif").read_bytes()
