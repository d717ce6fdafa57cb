"""Variables are laid on their coordinates by names and dimensions, whatever the order in the file."""

import itertools
import os
import sys

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import GridwrightError, read_swath
from gridwright.core.base.bands import MissingMasks
from gridwright.core.geometry.grid import Tile
from gridwright.core.io.readers.containers import slabs
from gridwright.core.io.readers.containers.container import Container
from gridwright.core.io.readers.containers.times import iso_time
from gridwright.core.io.readers.containers.variable_cube import VariableCube
from helpers import Log, write_raster
from product_files import FIELD, LAT, LON, assert_on_field, coordinates, cube, field, ground, write_product

SQUARE = ground(9, 9)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("named", [True, False], ids=["named", "nameless"])
@pytest.mark.parametrize("suffix", [".nc", ".h5"])
def test_bands_on_any_axis(tmp_path, axis, named, suffix):
    names = ["y", "x"]
    names.insert(axis, "b")
    variables = {"v": (" ".join(names) if named else None, cube(5, axis)), **coordinates("y x" if named else None)}
    assert_on_field(read_swath(write_product(tmp_path / f"a{suffix}", variables)), bands=5)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_names_settle_a_cube_with_equal_sides(tmp_path, order):
    names = " ".join("pqr"[axis] for axis in order)
    variables = {"v": (names, cube(9, 0, field(*SQUARE)).transpose(order)), **coordinates("q r", positions=SQUARE)}
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables)), bands=9)


def test_equal_sides_without_names_are_a_stated_guess(tmp_path):
    variables = {"v": (None, cube(9, 0, field(*SQUARE))), **coordinates(None, positions=SQUARE)}
    log = Log()
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables), feedback=log), bands=9)
    assert "Dimensions 2 and 3 are taken" in log.text


def test_another_dimension_of_the_same_length_is_a_stated_guess(tmp_path):
    log = Log()
    read_swath(write_product(tmp_path / "a.nc", {"v": ("y load", FIELD), **coordinates()}), feedback=log)
    assert "load of 'v' is taken for x" in log.text


def test_hdf_eos_and_gpm_name_their_dimensions_in_text(tmp_path):
    transposed = field(*SQUARE).T
    structure = 'SwathName="S"\n' + "".join(
        f'DataFieldName="{name}"\nDataType=H5T_NATIVE_DOUBLE\nDimList=({names})\n'
        for name, names in [("v", '"B","A"'), ("longitude", '"A","B"'), ("latitude", '"A","B"')]
    )
    variables = {
        "HDFEOS/SWATHS/S/Data Fields/v": (None, transposed),
        "HDFEOS INFORMATION/StructMetadata.0": ("one", [structure]),
        **coordinates(None, "HDFEOS/SWATHS/S/Geolocation Fields", positions=SQUARE),
    }
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables), variables=["S/v"]))
    variables = {name: (None, values, {"DimensionNames": "a,b"}) for name, values in zip(("lon", "lat"), SQUARE)}
    variables["v"] = None, transposed, {"DimensionNames": "b,a"}
    assert_on_field(read_swath(write_product(tmp_path / "b.nc", variables)))


def test_a_square_image_is_matched_to_another_files_coordinates_by_the_kind_of_name(tmp_path):
    image = write_product(tmp_path / "a.nc", {"v": ("columns rows", field(*SQUARE).T)})
    where = write_product(tmp_path / "b.nc", coordinates("number_of_lines number_of_pixels", positions=SQUARE))
    assert_on_field(read_swath(image, geolocation=where))


def test_transposed_rasters(tmp_path):
    image, where = write_raster(tmp_path / "a.tif", FIELD), write_raster(tmp_path / "b.tif", [LON.T, LAT.T])
    assert_on_field(read_swath(image, geolocation=where))


@pytest.mark.parametrize(("image_format", "coordinate_format"), list(itertools.permutations([".nc", ".h5", ".tif"], 2)))
def test_formats_are_never_mirrored_against_each_other(tmp_path, image_format, coordinate_format):
    def write(name, suffix, planes):
        if suffix == ".tif":
            return write_raster(tmp_path / f"{name}.tif", list(planes.values()), list(planes))
        return write_product(tmp_path / f"{name}{suffix}", {key: (None, plane) for key, plane in planes.items()})

    image = write("a", image_format, {"v": FIELD})
    assert_on_field(read_swath(image, geolocation=write("b", coordinate_format, {"lon": LON, "lat": LAT})))


def test_what_gdal_converted_is_matched_as_gdal_shows_it(tmp_path):
    original = write_product(tmp_path / "a.nc", {"v": ("y x", FIELD), **coordinates()})
    exported = {name: str(tmp_path / f"{name}.tif") for name in ("v", "longitude", "latitude")}
    for name, path in exported.items():
        gdal.Translate(path, f'NETCDF:"{original}":{name}')
    assert_on_field(read_swath(original, geolocation=exported["longitude"], geolocation_y=exported["latitude"]))
    assert_on_field(read_swath(exported["v"], geolocation=original))
    assert_on_field(read_swath(exported["v"], geolocation=write_product(tmp_path / "geo.h5", coordinates(None))))
    log = Log()
    read_swath(exported["v"], geolocation=write_raster(tmp_path / "geo.tif", [LON, LAT]), feedback=log)
    assert "If the map is mirrored" in log.text

    gdal.Translate(str(tmp_path / "b.nc"), write_raster(tmp_path / "b.tif", FIELD))
    assert_on_field(read_swath(tmp_path / "b.nc", geolocation=write_raster(tmp_path / "c.tif", [LON, LAT])))


def test_each_variable_gets_the_coordinates_of_its_group_or_suffix(tmp_path):
    other = ground(west=10.5)
    variables = {
        "S1/deep/v": (None, FIELD),
        "S2/deep/v": (None, field(*other)),
        "w_an": (None, FIELD),
        "w_bn": (None, field(*other)),
        "listed": (None, field(*other), {"coordinates": "time lat_bn lon_bn"}),
        "orphan": (None, FIELD),
        **coordinates(None, "S1"),
        **coordinates(None, "S2", positions=other),
    }
    path = write_product(tmp_path / "a.nc", variables)
    for name in ("S1/deep/v", "/S2/deep/v"):
        assert_on_field(read_swath(path, variables=[name]))
    with pytest.raises(GridwrightError, match="'v' could be any of S1/deep/v .*S2/deep/v"):
        read_swath(path, variables=["v"])
    with pytest.raises(GridwrightError, match="Several sets.*GEOLOCATION_Y.*S1/longitude.*S2/latitude"):
        read_swath(path, variables=["orphan"])
    given = {"geolocation": "S1/longitude", "geolocation_y": f'NETCDF:"{path}":/S1/latitude'}
    assert_on_field(read_swath(path, variables=["orphan"], **given))

    variables |= coordinates(None, "", "lon_an", "lat_an") | coordinates(None, "", "lon_bn", "lat_bn", other)
    path = write_product(tmp_path / "b.nc", variables)
    for name in ("w_an", "w_bn", "listed"):
        assert_on_field(read_swath(path, variables=[name]))


def test_a_staggered_variable_takes_its_own_coordinates_or_is_refused(tmp_path):
    staggered = ground(12, 10, west=9.995)
    variables = {"U": ("y x_stag", field(*staggered)), **coordinates("y x", "", "XLONG", "XLAT")}
    with pytest.raises(GridwrightError, match=r"None of the file's coordinates fit U \(12 x 10\).*XLONG \(12 x 9\)"):
        read_swath(write_product(tmp_path / "a.nc", variables))
    variables |= coordinates("y x_stag", "", "XLONG_U", "XLAT_U", staggered)
    assert_on_field(read_swath(write_product(tmp_path / "b.nc", variables)))


@pytest.mark.parametrize(("shift", "lines"), [(0, 12), (0.034, 38)], ids=["fixed", "moving"])
def test_coordinates_for_each_time_step(tmp_path, shift, lines):
    steps = [ground(west=10 + shift * step) for step in range(3)]
    values = [field(*positions) + 100 * step for step, positions in enumerate(steps)]
    variables = {"T2": ("Time y x", values), **coordinates("Time y x", positions=np.swapaxes(steps, 0, 1))}
    path = write_product(tmp_path / "a.nc", variables)
    swath = read_swath(path)
    assert_on_field(swath, bands=3)
    assert len(swath.x) == lines
    np.testing.assert_array_equal(read_swath(path, bands=[3]).x, steps[2][0])


@pytest.mark.parametrize(("step", "first", "lines"), [(2, 0, 20), (5, 2, 20), (3, 0, 19), (4, 0, 22)])
def test_coarser_coordinates_without_a_word_on_their_spacing(tmp_path, step, first, lines):
    longitude, latitude = ground(lines, lines + step)
    image = write_raster(tmp_path / "a.tif", field(longitude, latitude))
    where = write_raster(
        tmp_path / "b.tif", np.array([longitude, latitude])[:, first::step, first::step], ["lon", "lat"]
    )
    log = Log()
    assert_on_field(read_swath(image, geolocation=where, feedback=log), tolerance=0.05)
    assert f"samples {first + 1}, {first + step + 1}," in log.text


def test_tie_points_that_the_file_places(tmp_path):
    longitude, latitude = ground(21, 26)
    ties = longitude[1::4, 3::4], latitude[1::4, 3::4]
    maps = 'SwathName="S"\n' + "".join(
        f'GeoDimension="tie_{name}"\nDataDimension="{name}"\nOffset={offset}\nIncrement=4\n'
        for name, offset in [("y", 1), ("x", 3)]
    )
    eos = {"S/v": ("y x", field(longitude, latitude)), "StructMetadata.0": ("one", [maps])}
    eos |= coordinates("tie_y tie_x", "S", positions=ties)
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", eos)), tolerance=0.05)

    placing = {"offset_x": 3.5, "offset_y": 1.5, "subsampling_x": 4, "subsampling_y": 4}
    snap = {name: ("tp_y tp_x", values, placing) for name, values in zip(("longitude", "latitude"), ties)}
    assert_on_field(read_swath(write_product(tmp_path / "b.nc", {"v": eos["S/v"], **snap})), tolerance=0.05)


@pytest.mark.parametrize("names", ["lat lon", "lon lat"])
def test_the_axes_of_a_regular_grid(tmp_path, names):
    longitude, latitude = 10 + 0.01 * np.arange(9), 45 + 0.01 * np.arange(9) ** 1.2
    values = field(*np.meshgrid(longitude, latitude, indexing="xy" if names == "lat lon" else "ij"))
    variables = {"v": (names, values), "lon": ("lon", longitude), "lat": ("lat", latitude)}
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables)))


def test_a_rotated_pole(tmp_path):
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162}
    variables = {
        "v": ("rlat rlon", FIELD, {"grid_mapping": "pole"}),
        "rlon": ("rlon", np.arange(9.0), {"standard_name": "grid_longitude", "units": "degrees"}),
        "rlat": ("rlat", np.arange(12.0), {"standard_name": "grid_latitude", "units": "degrees"}),
    }
    with pytest.raises(GridwrightError, match="rotated pole"):
        read_swath(write_product(tmp_path / "a.nc", variables))
    swath = read_swath(write_product(tmp_path / "b.nc", variables | {"pole": ("", np.int32(0), mapping)}))
    np.testing.assert_allclose([swath.x[[0, 5], 0], swath.y[[0, 5], 0]], [[18, 18], [50.75, 55.75]], atol=1e-6)


def test_longitudes_in_radians(tmp_path):
    variables = {
        name: ("y x", np.radians(values), {"units": "radians"}) for name, values in [("lon", LON), ("lat", LAT)]
    }
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables | {"v": ("y x", FIELD)})))


def test_scan_angles_become_metres_of_the_geostationary_projection(tmp_path):
    height, angles = 35_786_023.0, np.linspace(-0.01, 0.01, 9)
    mapping = {"grid_mapping_name": "geostationary", "perspective_point_height": height, "sweep_angle_axis": "x"}
    mapping |= {"longitude_of_projection_origin": -75, "semi_major_axis": 6378137, "semi_minor_axis": 6356752.31414}
    variables = {
        "Rad": ("y x", field(*SQUARE), {"grid_mapping": "projection"}),
        "x": ("x", angles, {"units": "rad"}),
        "y": ("y", -angles, {"units": "rad"}),
        "projection": ("", np.int32(0), mapping),
    }
    swath = read_swath(write_product(tmp_path / "a.nc", variables))
    np.testing.assert_allclose([swath.x[0], swath.y[:, 0]], [angles * height, -angles * height])
    assert "+proj=geos" in swath.crs.ExportToProj4()


def test_bands_are_named_for_their_times_and_levels(tmp_path):
    variables = {
        "v": ("time y x depth", np.stack([cube(2, 2), cube(2, 2) + 200])),
        "time": ("time", [0.0, 36], {"units": "hours since 2020-02-28 00:00"}),
        "depth": ("depth", np.float32([0.1, 10]), {"units": "m"}),
        **coordinates(),
    }
    swath = read_swath(write_product(tmp_path / "a.nc", variables))
    assert_on_field(swath, bands=4)
    assert swath.bands[2].info.name == "v 2020-02-29T12:00:00 depth=0.1"
    assert swath.bands[1].info.metadata == {"time": "2020-02-28T00:00:00", "depth": "10", "depth_units": "m"}


@pytest.mark.parametrize(
    ("value", "units", "calendar", "expected"),
    [
        (146406, "Hour since 2001-12-31T23:00:00Z", "proleptic_gregorian", "2018-09-14T05:00:00"),
        (1.5, "days since 1900-1-1 0:0:0 +0", "", "1900-01-02T12:00:00"),
        (90_000, "milliseconds since 2010-01-01 00:00:00.0 UTC", "", "2010-01-01T00:01:30"),
        (0, "minutes since 1992-10-8 15:15:42.6 -6:00", "standard", "1992-10-08T21:15:43"),
        (365 + 59, "days since 2003-01-01", "noleap", "2004-03-01T00:00:00"),
        (59.5, "days since 0001-01-01", "360_day", "0001-02-30T12:00:00"),
        (3, "months since 2000-01-01", "", None),
        (700_000, "days since 1-1-1", "standard", None),
        (1e36, "days since 2000-01-01", "", None),
        (np.nan, "days since 2000-01-01", "", None),
    ],
)
def test_times(value, units, calendar, expected):
    assert iso_time(value, units, calendar) == expected


@pytest.mark.parametrize("seed", range(12))
def test_any_window_of_any_bands_in_small_slabs(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(slabs, "SMALLEST_SLAB_BYTES", 200)
    monkeypatch.setattr(slabs, "CACHE_BYTES", 50)
    random = np.random.default_rng(seed)
    values = random.integers(0, 30_000, random.integers(2, 9, 4), np.int16)
    container = Container(write_product(tmp_path / "a.nc", {"v": ("a b c d", values)}), "INPUT")
    axes = tuple(sorted(random.choice(4, 2, replace=False).tolist()))
    image = VariableCube(container.variables[0], container, axes=axes)
    row, column = (int(random.integers(size)) for size in image.shape)
    window = Tile(row, column, image.shape[0] - row, int(random.integers(image.shape[1] - column)) + 1)
    indices = random.permutation(image.band_count)[:5].tolist()
    expected = np.moveaxis(values, axes, (2, 3)).reshape(-1, *image.shape)[indices]
    bands = image.read(window, indices, MissingMasks())
    np.testing.assert_array_equal([band.values for band in bands], expected[(np.s_[:], *window.window)])


def test_the_files_are_closed_once_the_swath_is_read(tmp_path):
    path = write_product(tmp_path / "a.nc", {"v": ("y x", FIELD), "q": ("y x", FIELD), **coordinates()})
    read_swath(path, variables=["v"], quality="q")
    os.replace(path, tmp_path / "b.nc")  # Windows refuses this for an open file
    if sys.platform == "linux":
        assert not [link for link in os.scandir("/proc/self/fd") if str(tmp_path) in os.path.realpath(link)]


def test_a_truncated_modern_file_is_refused(tmp_path):
    path = write_product(tmp_path / "a.nc", {"v": ("b y x", cube(50)), **coordinates()})
    os.truncate(path, os.path.getsize(path) // 2)
    with pytest.raises(GridwrightError, match="cannot be opened.*truncated"):
        read_swath(path)
