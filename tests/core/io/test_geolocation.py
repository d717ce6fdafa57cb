import numpy as np
import pytest

from gridwright.core import GridwrightError, read_swath
from helpers import UTM, Log, lattice, spatial_reference, write_netcdf, write_raster, write_swath

X, Y = lattice()
LON, LAT = lattice(step=0.01, west=120, north=50)
VALUES = np.arange(600.0).reshape(X.shape)


def check(swath, x=X, y=Y, code=None, bands=1):
    np.testing.assert_allclose([swath.x, swath.y], [x, y], atol=1e-6, rtol=0)
    np.testing.assert_array_equal(swath.bands[0].unpack(), VALUES.ravel())
    assert (swath.crs and swath.crs.GetAuthorityCode(None)) == code
    assert len(swath.bands) == bands


def with_metadata(folder, planes, crs=UTM, **items):
    write_raster(folder / "where.tif", planes)
    about = {"X_DATASET": "where.tif", "Y_DATASET": "where.tif", "X_BAND": "1", "Y_BAND": "2", **items}
    about["SRS"] = spatial_reference(crs).ExportToWkt()
    return write_raster(folder / "a.tif", VALUES, metadata={"GEOLOCATION": about})


@pytest.mark.parametrize(
    "names", [("Latitude (WGS-84)", "Longitude (WGS-84)"), ("lat", "LON"), ("pixelLat", "nav_lon")]
)
def test_bands_are_found_by_name_in_any_order(tmp_path, names):
    check(
        read_swath(write_raster(tmp_path / "a.tif", [LAT, VALUES, LON], [names[0], "x wind", names[1]])),
        LON,
        LAT,
        "4326",
    )


def test_band_numbers_and_crs_can_be_given(tmp_path):
    check(read_swath(write_raster(tmp_path / "a.tif", [VALUES, Y, X]), x_band=3, y_band=2, crs=UTM), code="32632")


@pytest.mark.parametrize(
    ("image", "beside"),
    [
        ("cube.img", "cube_igm.img"),
        ("f01_rdn_7-9", "f01_loc_7-9"),
        ("f_rdn_v2_img", "f_rdn_v2_igm"),
        ("A.dat", "A_IGM.bsq"),
    ],
)
def test_a_file_beside_the_image_is_found(tmp_path, image, beside):
    write_raster(tmp_path / beside, [X, Y], ["IGM X Map", "IGM Y Map"], "ENVI")
    write_raster(tmp_path / "f02_loc_7-9", [Y, X], driver="ENVI")
    check(read_swath(write_raster(tmp_path / image, VALUES, driver="ENVI")))


def test_another_flights_file_is_not_taken(tmp_path):
    write_raster(tmp_path / "line_1_igm.tif", [X, Y])
    with pytest.raises(GridwrightError, match="Found no geolocation.*GEOLOCATION.*X_BAND"):
        read_swath(write_raster(tmp_path / "line_2.tif", VALUES))


def test_the_utm_zone_in_an_igm_description(tmp_path):
    igm = write_raster(tmp_path / "g.img", [X, Y], driver="ENVI")
    header = tmp_path / "g.hdr"
    header.write_text(header.read_text() + "description = {IGM (easting, northing)\nUTM zone 11 North}\n")
    check(read_swath(write_raster(tmp_path / "a.tif", VALUES), geolocation=igm), code="32611")


def test_two_separate_rasters(tmp_path):
    image, x, y = (write_raster(tmp_path / f"{n}.tif", plane) for n, plane in enumerate([VALUES, X, Y]))
    check(read_swath(image, geolocation=x, geolocation_y=y))
    with pytest.raises(GridwrightError, match="one band.*GEOLOCATION_Y"):
        read_swath(image, geolocation=x)


def test_unnamed_degrees_with_latitude_first_are_told_by_range(tmp_path):
    image, where = write_raster(tmp_path / "a.tif", VALUES), write_raster(tmp_path / "b.tif", [LAT, LON])
    check(read_swath(image, geolocation=where), LON, LAT, "4326")


def test_small_local_coordinates_are_not_taken_for_degrees_or_fill(tmp_path):
    x, y = np.meshgrid(np.arange(30.0), np.arange(20.0))
    check(read_swath(write_swath(tmp_path, VALUES, x, y, crs=None)), x, y)
    check(read_swath(write_swath(tmp_path, VALUES, x - 1010, y, crs=None)), x - 1010, y)


@pytest.mark.parametrize("fill", [np.nan, -999.9, -9999, 0, -1, -1e30])
@pytest.mark.parametrize("where", [np.s_[4, 5], np.s_[:13]], ids=["one", "most"])
@pytest.mark.parametrize(("x", "y", "crs"), [(X, Y, UTM), (LON, LAT, "EPSG:4326")], ids=["metres", "degrees"])
def test_undeclared_fill_is_dropped_and_counted(tmp_path, fill, where, x, y, crs):
    x, y, log = x.copy(), y.copy(), Log()
    x[where] = y[where] = fill
    swath = read_swath(write_swath(tmp_path, VALUES, x, y, crs), feedback=log)
    assert np.isnan(swath.x[where]).all()
    assert f"Dropped {x[where].size} of 600" in log.text


def test_the_south_pole_is_a_fill_only_where_it_repeats(tmp_path):
    longitude, latitude = np.meshgrid(np.arange(30.0), np.arange(-90.0, -70))
    assert np.isfinite(read_swath(write_swath(tmp_path, VALUES, longitude, latitude, "EPSG:4326")).x).all()
    longitude[5], latitude[5] = 0, -90
    assert np.isnan(read_swath(write_swath(tmp_path, VALUES, longitude, latitude, "EPSG:4326")).x[5]).all()


def test_geolocation_metadata(tmp_path):
    check(read_swath(with_metadata(tmp_path, [X, Y])), code="32632")
    check(read_swath(with_metadata(tmp_path, [Y, X], SWAP_XY="YES")), code="32632")


@pytest.mark.parametrize(("convention", "node"), [("PIXEL_CENTER", 2.5), ("TOP_LEFT_CORNER", 0), ("", 0.5)])
def test_subsampled_geolocation_has_no_shift(tmp_path, convention, node):
    """`node` is where the first tie point lies, in pixels from the corner of the one at the offset."""
    x, y = lattice(4, 6, step=5)
    x, y = x - 2.5 + 2 + node, y + 2.5 - 1 - node
    steps = {"PIXEL_STEP": "5", "LINE_STEP": "5", "PIXEL_OFFSET": "2", "LINE_OFFSET": "1"}
    check(read_swath(with_metadata(tmp_path, [x, y], GEOREFERENCING_CONVENTION=convention, **steps)), code="32632")


def test_tie_points_are_expanded_across_the_antimeridian(tmp_path):
    longitude, latitude = lattice(step=0.001, west=179.99, north=1)
    ties = [(longitude[::3, ::3] + 180) % 360 - 180, latitude[::3, ::3]]
    swath = read_swath(with_metadata(tmp_path, ties, "EPSG:4326", PIXEL_STEP="3", LINE_STEP="3"))
    np.testing.assert_allclose(swath.x % 360, longitude, atol=1e-6, rtol=0)


def test_geolocation_of_another_size_names_both(tmp_path):
    with pytest.raises(GridwrightError, match="30 x 20 .*image_igm.tif.* 30 x 19"):
        read_swath(write_swath(tmp_path, VALUES, X[1:], Y[1:]))


def test_geolocation_in_another_netcdf_file(tmp_path):
    image = write_netcdf(tmp_path / "radiance.nc", {"radiance": (VALUES, {})})
    where = write_netcdf(tmp_path / "geo.nc", {"altitude": (VALUES, {}), "latitude": (LAT, {}), "longitude": (LON, {})})
    check(read_swath(image, geolocation=where), LON, LAT, "4326")
