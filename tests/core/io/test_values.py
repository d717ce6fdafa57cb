import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError, read_swath
from gridwright.core.base.bands import MissingMasks
from gridwright.core.geometry.grid import Tile
from gridwright.core.io.readers.raster import BandReader
from helpers import Log, lattice, need_driver, write_netcdf, write_raster, write_swath

LON, LAT = lattice(step=0.01, west=200, north=50)
VALUES = np.arange(600, dtype=np.int16).reshape(LON.shape)
LOCATED = {"coordinates": "lon lat"}
COORDINATES = {"lon": (LON, {"units": "degrees_east"}), "lat": (LAT, {"units": "degrees_north"})}


def test_cf_packing_fill_and_time_axis(tmp_path):
    packing = {"scale_factor": 0.5, "add_offset": 270.0, "_FillValue": 7, "units": "K", "long_name": "skin"}
    variables = {
        "sst": (VALUES[None], {**packing, "coordinates": "east north"}),
        "east": ((LON * 1e5).round().astype(np.int32), {"units": "degrees_east", "scale_factor": 1e-5}),
        "north": ((LAT * 1e5).round().astype(np.int32), {"units": "degrees_north", "scale_factor": 1e-5}),
    }
    path = write_netcdf(tmp_path / "a.nc", variables)
    for name in (path, f'NETCDF:"{path}":sst'):
        swath = read_swath(name)
        np.testing.assert_allclose([swath.x, swath.y], [LON, LAT])
        (band,) = swath.bands
        np.testing.assert_array_equal(band.unpack(), np.where(VALUES == 7, np.nan, VALUES / 2 + 270).ravel())
        assert (band.info.name, band.info.unit) == ("sst", "K")
        assert band.info.metadata == {"long_name": "skin", "units": "K"}


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[::-1]], ids=["top-down", "bottom-up"])
def test_values_and_coordinates_keep_the_same_row_order(tmp_path, rows):
    variables = {name: (array[rows], about) for name, (array, about) in {"v": (LAT, LOCATED), **COORDINATES}.items()}
    swath = read_swath(write_netcdf(tmp_path / "a.nc", variables))
    np.testing.assert_array_equal(swath.bands[0].values, swath.y)


def test_a_container_without_an_obvious_variable_lists_them(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", {"speed": (VALUES, LOCATED), "heading": (-VALUES, LOCATED), **COORDINATES})
    with pytest.raises(GridwrightError, match=r"VARIABLES: speed \(20 x 30\), heading"):
        read_swath(path)
    with pytest.raises(GridwrightError, match="no variable 'wind'.*speed"):
        read_swath(path, variables=["wind"])
    assert [band.info.name for band in read_swath(path, variables=["HEAD*", "speed"]).bands] == ["heading", "speed"]


def test_a_container_gives_its_spectrum_and_says_what_it_left_out(tmp_path):
    spectrum = {f"r_{n}": (VALUES + n, {**LOCATED, "wavelength": 400.0 + n}) for n in (1, 2, 10)}
    log = Log()
    swath = read_swath(
        write_netcdf(tmp_path / "a.nc", {"flags": (VALUES, LOCATED), **spectrum, **COORDINATES}), feedback=log
    )
    assert [band.info.metadata["wavelength"] for band in swath.bands] == ["401", "402", "410"]
    assert "VARIABLES: flags" in log.text


def test_bands_come_in_the_order_asked_for(tmp_path):
    path = write_swath(tmp_path, [VALUES, VALUES + 1, VALUES + 2], LON, LAT)
    assert [band.values[0, 0] for band in read_swath(path, bands=[3, 1]).bands] == [2, 0]
    with pytest.raises(GridwrightError, match="band 4.*1 to 3"):
        read_swath(path, bands=[4])


def test_signed_bytes(tmp_path):
    path = write_swath(tmp_path, VALUES, LON, LAT)
    old = not hasattr(gdal, "GDT_Int8")
    kind, options = (gdal.GDT_Byte, ["PIXELTYPE=SIGNEDBYTE"]) if old else (gdal.GDT_Int8, [])
    gdal.GetDriverByName("GTiff").Create(path, 30, 20, 1, kind, options).WriteRaster(0, 0, 30, 20, b"\xfb" * 600)
    assert (read_swath(path).bands[0].unpack() == -5).all()


def test_an_alpha_band_marks_missing_samples(tmp_path):
    path = write_swath(tmp_path, np.array([VALUES, VALUES, VALUES, VALUES >= 30], np.uint8), LON, LAT)
    bands = read_swath(path).bands
    assert len(bands) == 3
    assert np.array_equal(bands[0].missing, VALUES < 30)
    assert bands[0].missing is bands[2].missing


@pytest.mark.parametrize("driver", ["ENVI", "GTiff"])
def test_a_truncated_file_is_refused(tmp_path, driver):
    write_raster(tmp_path / "a_igm.tif", [LON, LAT])
    path = write_raster(tmp_path / "a.img", [VALUES] * 9, driver=driver)
    os.truncate(path, Path(path).stat().st_size // 2)
    with pytest.raises(GridwrightError, match="truncated"):
        read_swath(path)


def test_complex_values_are_refused(tmp_path):
    with pytest.raises(GridwrightError, match="complex.*amplitude"):
        read_swath(write_swath(tmp_path, VALUES * np.complex64(1j), LON, LAT))


@pytest.mark.parametrize(
    ("attributes", "lowest", "highest"),
    [
        ({"valid_min": 5.0}, 5, 599),
        ({"valid_min": 5.0, "valid_max": 400.0, "scale_factor": 0.5}, 2.5, 200),
        ({"valid_max": 40.5, "scale_factor": 0.5}, 0, 40.5),
        ({"valid_max": 56.0, "scale_factor": 0.1}, 0, 56),
    ],
    ids=["one end", "packed", "unpacked, against CF", "unpacked and whole"],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, attributes, lowest, highest):
    path = write_netcdf(tmp_path / "a.nc", {"v": (VALUES, LOCATED | attributes), **COORDINATES})
    assert read_swath(path).bands[0].value_range() == (lowest, highest)


def test_unsigned_shorts_and_their_fill(tmp_path):
    stored = (VALUES.astype(np.uint16) + 64936).view(np.int16)
    path = write_netcdf(
        tmp_path / "a.nc", {"v": (stored, LOCATED | {"_FillValue": -1, "_Unsigned": "true"}), **COORDINATES}
    )
    assert read_swath(path).bands[0].value_range() == (64936, 65534)


@pytest.mark.parametrize("form", ["NC", "NC2"])
@pytest.mark.parametrize("lost", [8, 900])
def test_a_truncated_classic_netcdf_is_refused(tmp_path, form, lost):
    modern, path = write_netcdf(tmp_path / "a.nc", {"v": (VALUES, LOCATED), **COORDINATES}), tmp_path / "b.nc"
    gdal.MultiDimTranslate(str(path), modern, format="netCDF", creationOptions=[f"FORMAT={form}"])
    assert read_swath(path).bands[0].value_range() == (0, 599)
    os.truncate(path, path.stat().st_size - lost)
    with pytest.raises(GridwrightError, match="truncated"):
        read_swath(path)


def test_envi_gains_and_the_ignore_value(tmp_path):
    write_swath(tmp_path, VALUES, LON, LAT)
    path = write_raster(tmp_path / "image.img", VALUES, driver="ENVI")
    with open(tmp_path / "image.hdr", "a") as header:
        print("data gain values = {0.5}\ndata offset values = {1}\ndata ignore value = 599", file=header)
        print("reflectance scale factor = 10000", file=header)
    (band,) = read_swath(path).bands
    assert (band.value_range(), band.info.metadata["reflectance_scale_factor"]) == ((1, 300), "10000")


@pytest.mark.parametrize("interleave", ["BIL", "BSQ", "BIP"])
@pytest.mark.parametrize("window", [Tile(0, 0, 20, 30), Tile(3, 0, 9, 30), Tile(3, 4, 9, 21), Tile(0, 0, 20, 29)])
def test_windows_of_every_interleaving(tmp_path, interleave, window):
    cube = np.array([VALUES, -VALUES, VALUES + 1000])
    need_driver("ENVI")
    options = {"format": "ENVI", "creationOptions": [f"INTERLEAVE={interleave}"]}
    gdal.Translate(str(tmp_path / "a.img"), write_raster(tmp_path / "a.tif", cube), **options)
    bands = BandReader(gdal.Open(str(tmp_path / "a.img")), [1, 2, 3]).read(window, [0, 2], MissingMasks())
    np.testing.assert_array_equal([band.values for band in bands], cube[(np.s_[::2], *window.window)])


def test_too_many_bands_are_refused_unread(tmp_path):
    with pytest.raises(GridwrightError, match="65,536 bands are over the limit"):
        read_swath(write_swath(tmp_path, VALUES, LON, LAT), bands=[1] * 65_536)
