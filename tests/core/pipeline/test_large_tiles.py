"""A large grid is made in large tiles, which changes no value."""

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import Convolution, ImageInput, RasterSpec, Resources, regrid_file
from helpers import UTM, read_raster, write_raster


@pytest.mark.parametrize("dtype", ["float32", "int16"])
def test_large_tiles_give_the_raster_of_small_ones(tmp_path, dtype):
    values = np.random.default_rng(0).uniform(0, 1000, (300, 330))
    values[100:140, 120:135] = np.nan
    image = ImageInput(write_raster(tmp_path / "image.tif", values, crs=UTM, geotransform=(5e5, 4, 0, 6e6, 0, -4)))
    for name, tile_size in (("large", None), ("small", 256)):
        spec = RasterSpec(cell_size=1, tile_size=tile_size, dtype=dtype)
        regrid_file(image, Convolution(), tmp_path / f"{name}.tif", spec, Resources(threads=1))
    large = gdal.Open(str(tmp_path / "large.tif"))
    assert large.GetRasterBand(1).GetBlockSize() == [512, 512]
    np.testing.assert_array_equal(read_raster(tmp_path / "large.tif")[0], read_raster(tmp_path / "small.tif")[0])
