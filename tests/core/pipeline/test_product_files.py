"""From a product's file to a raster file: moving coordinates, chunks, and what reaches the output."""

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import (
    Auto,
    Convolution,
    ImageInput,
    InverseDistance,
    Nearest,
    RasterSpec,
    Resources,
    SwathInput,
    regrid_file,
)
from gridwright.core.methods.registry import METHODS
from gridwright.core.samples.layout import Kind
from helpers import UTM, Log, lattice, read_raster, write_raster, write_swath
from product_files import FIELD, coordinates, cube, field, ground, write_product


def waves(longitude, latitude):
    return field(longitude, latitude) + 5 * np.sin(30 * longitude)


def moving_grid(path, lines, samples):
    """Three time steps that overlap, but share no position."""
    steps = [ground(lines, samples, west=10 + 0.083 * step) for step in range(3)]
    values = [waves(*positions) + 100 * step for step, positions in enumerate(steps)]
    variables = {"v": ("time y x", values), **coordinates("time y x", positions=np.swapaxes(steps, 0, 1))}
    return write_product(path, variables)


@pytest.mark.parametrize(
    "method", [own for own in (*METHODS, Auto) if Kind.SWATH in own.inputs], ids=lambda own: own.name
)
def test_each_time_step_is_mapped_as_if_it_were_alone(tmp_path, method):
    path, spec = moving_grid(tmp_path / "a.nc", 40, 30), RasterSpec(cell_size=0.011, extent=(10, 44.9, 10.7, 45.5))
    regrid_file(SwathInput(path), method(), tmp_path / "all.tif", spec)
    regrid_file(SwathInput(path, bands=[2]), method(), tmp_path / "one.tif", spec)
    (together, x, y), ((alone,), _, _) = read_raster(tmp_path / "all.tif"), read_raster(tmp_path / "one.tif")
    np.testing.assert_array_equal(np.isnan(together[1]), np.isnan(alone))
    error_together, error_alone = (np.nanmean(abs(plane - 100 - waves(x, y))) for plane in (together[1], alone))
    assert error_together < 1.2 * error_alone + 0.01


@pytest.mark.parametrize("layout", ["bands first", "bands in the middle", "bands last", "moving", "transposed"])
def test_in_parts_as_in_memory(tmp_path, layout):
    positions = ground(700, 150)
    if layout == "moving":
        path = moving_grid(tmp_path / "a.nc", 300, 150)
    elif layout == "transposed":
        variables = {"v": ("y x", waves(*positions)), **coordinates("x y", positions=np.swapaxes(positions, 1, 2))}
        path = write_product(tmp_path / "a.nc", variables)
    else:
        axis = ["bands first", "bands in the middle", "bands last"].index(layout)
        variables = {"v": (None, cube(6, axis, waves(*positions))), **coordinates(None, positions=positions)}
        path = write_product(tmp_path / "a.nc", variables)
    log = Log()
    for name, memory in [("whole.tif", 1000), ("parts.tif", 26)]:
        regrid_file(SwathInput(path), Nearest(), tmp_path / name, RasterSpec(cell_size=0.02), Resources(memory), log)
    assert log.text.count("is rectified in parts") == 1
    np.testing.assert_array_equal(read_raster(tmp_path / "parts.tif")[0], read_raster(tmp_path / "whole.tif")[0])


def test_a_spectrum_reaches_the_output_and_is_marked_for_true_colour(tmp_path):
    spectrum = {"wavelengths": [0.41, 0.48, 0.56, 0.65, 0.86], "fwhm": [0.01] * 5, "wavelength_units": "um"}
    variables = {"radiance": ("t y x b", cube(5, 2)[None], spectrum), **coordinates()}
    variables["t"] = "t", [6.0], {"units": "hours since 2024-05-01"}
    regrid_file(SwathInput(write_product(tmp_path / "a.nc", variables)), InverseDistance(), tmp_path / "b.tif")
    dataset = gdal.Open(str(tmp_path / "b.tif"))
    bands = [dataset.GetRasterBand(number) for number in range(1, 6)]
    assert [band.GetColorInterpretation() for band in bands[1:4]] == [
        gdal.GCI_BlueBand,
        gdal.GCI_GreenBand,
        gdal.GCI_RedBand,
    ]
    assert bands[4].GetDescription() == "radiance 0.86 um"
    assert bands[4].GetMetadata() == {
        "wavelength": "0.86",
        "fwhm": "0.01",
        "wavelength_units": "um",
        "time": "2024-05-01T06:00:00",
    }
    assert bands[4].GetMetadata("IMAGERY") == {"CENTRAL_WAVELENGTH_UM": "0.86", "FWHM_UM": "0.01"}


@pytest.mark.skipif(not hasattr(gdal, "GCI_NIRBand"), reason="GDAL knows near-infrared from 3.10")
@pytest.mark.parametrize("names", [["NIR"], ["NIR", "Red", "Green"], ["Red", "Green", "Blue", "NIR", "TIR"]])
def test_infrared_keeps_its_colour_interpretation(tmp_path, names):
    path = write_swath(tmp_path, cube(len(names)), *lattice(*FIELD.shape))
    colours = [getattr(gdal, f"GCI_{name}Band") for name in names]
    with gdal.Open(path, gdal.GA_Update) as dataset:
        for band, colour in zip(dataset, colours):
            band.SetColorInterpretation(colour)
    regrid_file(SwathInput(path), InverseDistance(), tmp_path / "b.tif")
    with gdal.Open(str(tmp_path / "b.tif")) as dataset:
        assert [band.GetColorInterpretation() for band in dataset] == colours


def test_a_georeferenced_raster_takes_the_users_missing_values_too(tmp_path):
    values = FIELD.copy()
    values[2, 3], values[5, 5] = -9999, 1e6
    path = write_raster(tmp_path / "a.tif", values, crs=UTM, geotransform=(0, 1, 0, 0, 0, -1))
    source = ImageInput(path, input_nodata=[-9999], valid_range=[None, 1000])
    regrid_file(source, Convolution(), tmp_path / "b.tif")
    np.testing.assert_allclose(
        read_raster(tmp_path / "b.tif")[0][0], np.where(values == FIELD, FIELD, np.nan), rtol=1e-6
    )
