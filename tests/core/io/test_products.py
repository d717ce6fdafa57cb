"""One test for each entry of the catalogue, and for the products that need none, on files laid out like theirs."""

import numpy as np
import pytest

from gridwright.core import GridwrightError, read_swath
from gridwright.core.io.readers.products import catalogue
from helpers import Log, write_raster
from product_files import FIELD, LAT, LON, assert_on_field, coordinates, cube, field, ground, write_hdf4, write_product

NM = {"units": "nm"}


def packed(values, scale, offset=0.0, dtype=np.uint16):
    return np.round((values - offset) / scale).astype(dtype)


def metadata(swath, key):
    return [band.info.metadata.get(key) for band in swath.bands]


def test_every_entry_is_in_the_catalogue():
    entries = [entry for entry in vars(catalogue).values() if isinstance(entry, catalogue.Product)]
    assert sorted(entry.name for entry in entries) == sorted(entry.name for entry in catalogue.CATALOGUE)


def test_emit(tmp_path):
    variables = {
        "reflectance": ("downtrack crosstrack bands", cube(3, 2), {"_FillValue": -9999}),
        "sensor_band_parameters/good_wavelengths": ("bands", np.uint8([1, 0, 1])),
        "sensor_band_parameters/wavelengths": ("bands", np.float32([381.1, 550, 640]), NM),
        "sensor_band_parameters/fwhm": ("bands", [8.4, 8.5, 8.6], NM),
        "location/elev": ("downtrack crosstrack", FIELD, {"standard_name": "altitude"}),
        "location/glt_x": ("ortho_y ortho_x", np.ones((5, 5), np.int32)),
        **coordinates("downtrack crosstrack", "location", "lon", "lat"),
    }
    log = Log()
    swath = read_swath(write_product(tmp_path / "a.nc", variables), feedback=log)
    assert_on_field(swath, bands=3)
    assert swath.bands[0].info.name == "reflectance 381.1 nm"
    assert swath.bands[1].info.metadata == {"wavelength": "550", "wavelength_units": "nm", "fwhm": "8.5", "bbl": "0"}
    assert "Rectifying reflectance (12 x 9 x 3), which is what EMIT files are for" in log.text


def test_pace(tmp_path):
    packing = {"scale_factor": 0.01, "add_offset": 0.05}
    variables = {
        "geophysical_data/aot_865": ("lines pixels", FIELD, {"standard_name": "atmosphere_optical_thickness"}),
        "geophysical_data/Rrs": ("lines pixels wavelength_3d", packed(cube(2, 2), 0.01, 0.05, np.int16), packing),
        "geophysical_data/Rrs_unc": ("lines pixels wavelength_3d", cube(2, 2)),
        "sensor_band_parameters/wavelength": ("number_of_bands", [315.0, 346, 348], NM),
        "sensor_band_parameters/wavelength_3d": ("wavelength_3d", [346.0, 348], NM),
        **coordinates("lines pixel_control_points", "navigation_data"),
    }
    log = Log()
    swath = read_swath(write_product(tmp_path / "l2.nc", variables), feedback=log)
    assert_on_field(swath, bands=2, tolerance=0.01)
    assert metadata(swath, "wavelength") == ["346", "348"]
    assert "equally long" not in log.text

    variables = coordinates("scans pixels", "geolocation_data")
    for number, name in enumerate(["blue", "red", "SWIR"]):
        variables[f"observation_data/rhot_{name}"] = f"{name}_bands scans pixels", cube(2) + 200 * number
        variables[f"sensor_band_parameters/{name}_wavelength"] = f"{name}_bands", [400.0 + number, 500 + number], NM
    swath = read_swath(write_product(tmp_path / "l1.nc", variables))
    assert_on_field(swath, bands=6)
    assert metadata(swath, "wavelength") == ["400", "500", "401", "501", "402", "502"]


@pytest.mark.parametrize("level", ["L1", "L2C"])
def test_prisma_with_as_many_bands_as_samples(tmp_path, level):
    positions = ground(3, 3)
    swath_group = f"HDFEOS/SWATHS/PRS_{level}_HCO"
    attributes = {"List_Cw_Vnir": [0, 900, 800], "List_Fwhm_Vnir": [0, 9, 8], "List_Cw_Swir": [2000, 1000, 0]}
    variables = {}
    for name, first_band in [("Vnir", -1), ("Swir", 2)]:
        values = cube(3, 1, field(*positions) + 100 * first_band).clip(0)
        attributes |= {
            f"ScaleFactor_{name}": 100,
            f"Offset_{name}": 5,
            f"L2Scale{name}Min": -5,
            f"L2Scale{name}Max": 650.35,
        }
        variables[f"{swath_group}/Data Fields/{name.upper()}_Cube"] = None, packed(values, 0.01, -5)
        suffix = f"_{name.upper()}" * (level == "L1")
        variables |= coordinates(
            None, f"{swath_group}/Geolocation Fields", f"Longitude{suffix}", f"Latitude{suffix}", positions
        )
    swath = read_swath(write_product(tmp_path / "a.nc", variables, {"": attributes}))
    assert_on_field(swath, bands=4, tolerance=0.01)
    assert metadata(swath, "wavelength") == ["900", "800", "2000", "1000"]
    assert metadata(swath, "fwhm")[:2] == ["9", "8"]


def test_hypso_needs_no_entry(tmp_path):
    spectrum = {"wavelengths": [400.5, 404], "fwhm": [5.5, 5.4], "wavelength_units": "nanometers"}
    variables = {
        "products/Lt": ("lines samples bands", cube(2, 2), spectrum),
        "products/cloud_probability": ("lines samples", FIELD),
        **coordinates("lines samples", "navigation"),
        **coordinates("lines samples", "navigation", "longitude_indirect", "latitude_indirect", ground(west=11)),
    }
    swath = read_swath(write_product(tmp_path / "a.nc", variables))
    assert_on_field(swath, bands=2)
    assert swath.bands[1].info.metadata == {"wavelength": "404", "fwhm": "5.4", "wavelength_units": "nanometers"}


def modis_scans(lines_per_scan, samples):
    """Return three scans that overlap by a fifth, as those of MODIS do away from nadir."""
    line, sample = np.mgrid[: 3 * lines_per_scan, :samples]
    scan, detector = np.divmod(line, lines_per_scan)
    along = scan + 1.2 * ((detector + 0.5) / lines_per_scan - 0.5)
    return 10 + 0.1 * sample / lines_per_scan, 45 + 0.1 * along


def hdf4_coordinates(positions, lines=np.s_[:], samples=np.s_[:]):
    return {name: (values[lines, samples], {}) for name, values in zip(("Longitude", "Latitude"), positions)}


def test_modis_level_1b_is_placed_scan_by_scan_or_by_its_geolocation_file(tmp_path):
    positions = modis_scans(10, 24)
    scales, offsets = np.array([0.01, 0.02]), np.array([300.0, 400])
    stored = np.round(cube(2, 0, field(*positions)) / scales[:, None, None] + offsets[:, None, None]).astype(np.uint16)
    stored[0, 0, 0] = 65533  # saturated
    about = {"band_names": "1,2", "reflectance_scales": scales, "reflectance_offsets": offsets}
    about |= {"radiance_scales": 7 * scales, "valid_range": np.uint16([0, 32767])}
    variables = {"EV_250_Aggr1km_RefSB": (stored, about), **hdf4_coordinates(positions, np.s_[2::5], np.s_[2::5])}
    path = write_hdf4(tmp_path / "MOD021KM.A2020001.1200.061.1.hdf", variables)
    swath = read_swath(path)
    assert_on_field(swath, bands=2, tolerance=0.03)
    assert metadata(swath, "wavelength") == ["645", "858.5"]
    assert swath.bands[0].missing.sum() == 1

    write_hdf4(tmp_path / "MOD03.A2020001.1205.061.2.hdf", hdf4_coordinates(np.add(positions, 2)))
    write_hdf4(tmp_path / "MOD03.A2020001.1200.061.2.hdf", hdf4_coordinates(np.add(positions, 1)))
    np.testing.assert_array_equal(read_swath(path).x, positions[0] + 1)


@pytest.mark.parametrize("factor", [2, 4])
def test_modis_at_500_and_250_metres(tmp_path, factor):
    values = field(*modis_scans(10 * factor, 8 * factor))[None]
    variables = {"EV_250_RefSB": (values, {}), **hdf4_coordinates(modis_scans(10, 8))}
    assert_on_field(read_swath(write_hdf4(tmp_path / "a.hdf", variables)), tolerance=0.02)


def test_hdf4_subtracts_its_offset_and_has_signed_bytes(tmp_path):
    variables = {
        "Top": (packed(FIELD, 0.01, 150, np.int16), {"scale_factor": 0.01, "add_offset": -15000.0}),
        "Anomaly": (np.full(FIELD.shape, -5, np.int8), {"valid_range": np.int8([-10, 10])}),
        **hdf4_coordinates((LON, LAT)),
    }
    path = write_hdf4(tmp_path / "a.hdf", variables)
    assert_on_field(read_swath(path, variables=["Top"]), tolerance=0.01)
    assert_on_field(read_swath(f'HDF4_SDS:UNKNOWN:"{path}":0'), tolerance=0.01)
    assert read_swath(path, variables=["Anomaly"]).bands[0].value_range() == (-5, -5)
    variables["Top"][1]["add_offset"] = 150.0
    assert_on_field(read_swath(write_hdf4(tmp_path / "b.hdf", variables, "CF-1.6"), variables=["Top"]), tolerance=0.01)


def test_modis_land_surface_temperature_adds_its_offset(tmp_path):
    group = "swaths/MOD_Swath_LST"
    quality = np.where(np.arange(12)[:, None] < 4, 0b1110, 0b1100) + np.zeros(9, np.uint8)
    variables = {
        f"{group}/LST": ("y x", packed(FIELD, 0.02, 5), {"scale_factor": 0.02, "add_offset": 5}),
        f"{group}/Emis_31": ("y x", FIELD),
        f"{group}/QC": ("y x", quality.astype(np.uint8)),
        **coordinates("y x", group),
    }
    swath = read_swath(write_product(tmp_path / "a.nc", variables), quality="QC")
    assert_on_field(swath, tolerance=0.02)
    assert swath.bands[0].missing.sum() == 4 * 9


def test_viirs_sdr_with_factors_for_each_granule(tmp_path):
    stored = np.concatenate([packed(FIELD[:4], 0.01, 5), packed(FIELD[4:8], 0.02, -3), np.full((4, 9), 7, np.uint16)])
    stored[0, :2] = 65533, 65528
    longitude = LON.copy()
    longitude[1, 0] = -999.3
    group, stamp = "All_Data/VIIRS-M15-SDR_All", "npp_d20200101_t0000000_e0001000_b00001"
    variables = {
        f"{group}/BrightnessTemperature": (None, stored),
        f"{group}/BrightnessTemperatureFactors": (None, np.float32([0.01, 5, 0.02, -3, -999.9, -999.9])),
        f"{group}/Radiance": (None, stored),
    }
    path = write_product(tmp_path / f"SVM15_{stamp}_c1_ops.h5", variables)
    for prefix, name, positions in [("GMODO", "GEO", ground(west=11)), ("GMTCO", "GEO-TC", (longitude, LAT))]:
        where = coordinates(None, f"All_Data/VIIRS-MOD-{name}_All", "Longitude", "Latitude", positions)
        write_product(tmp_path / f"{prefix}_{stamp}_c2_ops.h5", where)
    swath = read_swath(path)
    assert_on_field(swath, tolerance=0.02)
    assert (swath.bands[0].missing.sum(), np.isnan(swath.x).sum()) == (2 + 4 * 9, 1)
    assert (swath.bands[0].info.unit, *metadata(swath, "wavelength")) == ("K", "10763")


def test_viirs_level_1b(tmp_path):
    variables = {f"observation_data/M0{band}": ("lines pixels", plane) for band, plane in zip("34", cube(2))}
    variables["observation_data/M03_quality_flags"] = "lines pixels", FIELD
    write_product(tmp_path / "VNP03MOD.A2020001.0000.002.7.nc", coordinates("lines pixels", "geolocation_data"))
    swath = read_swath(write_product(tmp_path / "VNP02MOD.A2020001.0000.002.5.nc", variables))
    assert_on_field(swath, bands=2)
    assert metadata(swath, "wavelength") == ["488", "555"]


def test_ecostress(tmp_path):
    quality = (np.arange(12)[:, None] % 4 + np.full(9, 0xAB00)).astype(np.uint16)
    variables = {"SDS/LST": (None, FIELD), "SDS/Emis1": (None, FIELD), "SDS/QC": (None, quality)}
    scene = "12345_006_20200101T120000"
    write_product(tmp_path / f"ECOv002_L1B_GEO_{scene}_0710_01.h5", coordinates(None, "Geolocation"))
    swath = read_swath(write_product(tmp_path / f"ECOv002_L2_LSTE_{scene}_0710_02.h5", variables), quality="QC")
    assert_on_field(swath)
    np.testing.assert_array_equal(swath.bands[0].missing, quality % 4 > 1)


def test_olci_by_folder_manifest_or_band(tmp_path):
    folder = tmp_path / "S3A_OL_1_EFR.SEN3"
    folder.mkdir()
    (folder / "xfdumanifest.xml").write_text("<XFDU/>")
    for name, plane in zip(["Oa01_radiance", "Oa08_radiance"], cube(2)):
        write_product(folder / f"{name}.nc", {name: ("rows columns", plane, {"coordinates": "latitude longitude"})})
    write_product(folder / "geo_coordinates.nc", coordinates("rows columns"))
    write_product(folder / "tie_geo_coordinates.nc", coordinates("tie_rows tie_columns", positions=ground(12, 3, 11)))
    removed = {"Oa01_radiance": ("rows removed", FIELD), **coordinates("rows removed", positions=ground(west=11))}
    write_product(folder / "removed_pixels.nc", removed)
    flags = {"flag_masks": [2**31, 1], "flag_meanings": "land saturated@Oa21"}
    write_product(
        folder / "qualityFlags.nc", {"quality_flags": ("rows columns", (FIELD > 30) * np.uint32(2**31), flags)}
    )
    for path in (folder, folder / "xfdumanifest.xml"):
        swath = read_swath(path)
        assert_on_field(swath, bands=2)
        assert (metadata(swath, "wavelength"), metadata(swath, "fwhm")) == (["400", "665"], ["15", "10"])
    swath = read_swath(folder / "Oa01_radiance.nc", quality_flags=["land"])
    assert_on_field(swath)
    np.testing.assert_array_equal(swath.bands[0].missing, FIELD > 30)


def test_slstr_stripes(tmp_path):
    folder = tmp_path / "S3A_SL_1_RBT.SEN3"
    folder.mkdir()
    for stripe, positions in [("an", ground()), ("bn", ground(west=10.2))]:
        name = f"S4_radiance_{stripe}"
        write_product(folder / f"{name}.nc", {name: ("rows columns", field(*positions))})
        where = coordinates("rows columns", "", f"longitude_{stripe}", f"latitude_{stripe}", positions)
        write_product(folder / f"geodetic_{stripe}.nc", where)
        cloud = np.uint8(np.arange(108).reshape(12, 9) < (9 if stripe == "bn" else 50))
        flags = {f"cloud_{stripe}": ("rows columns", cloud, {"flag_masks": [1], "flag_meanings": "cirrus"})}
        write_product(folder / f"flags_{stripe}.nc", flags)
    assert_on_field(read_swath(folder / "S4_radiance_bn.nc"))
    assert_on_field(read_swath(folder, variables=["S4_radiance_an"]))
    with pytest.raises(GridwrightError, match="several variables.*S4_radiance_an.*S4_radiance_bn"):
        read_swath(folder)
    assert read_swath(folder, variables=["S4_radiance_bn"], quality_flags=["cirrus"]).bands[0].missing.sum() == 9
    (folder / "geodetic_an.nc").unlink()
    with pytest.raises(GridwrightError, match="lies on longitude_an and latitude_an, which its files do not have"):
        read_swath(folder / "S4_radiance_an.nc")


@pytest.mark.parametrize("channel", ["89.0GHz-A,H", "original,89GHz-B,V", "6.9GHz,H"])
def test_amsr2_horns_and_names_with_commas(tmp_path, channel):
    horns = {"A": ground(12, 18), "B": ground(12, 18, west=10.05)}
    values = {"89.0GHz-A,H": field(*horns["A"]), "original,89GHz-B,V": field(*horns["B"])}
    values["6.9GHz,H"] = values["89.0GHz-A,H"][:, ::2]
    variables = {}
    for horn, positions in horns.items():
        names = (f"{axis} of Observation Point for 89{horn}" for axis in ("Longitude", "Latitude"))
        variables |= coordinates(None, "", *names, positions)
    for name, plane in values.items():
        stored = packed(plane, 0.01)
        stored[3, 3] = 65535
        variables[f"Brightness Temperature ({name})"] = None, stored, {"SCALE FACTOR": 0.01, "UNIT": "K"}
    path = write_product(tmp_path / "a.h5", variables)
    swath = read_swath(path, variables=f"Brightness Temperature ({channel})".split(","))
    assert_on_field(swath, tolerance=0.01)
    assert (swath.bands[0].missing.sum(), swath.bands[0].info.unit) == (1, "K")
    assert "SCALE FACTOR" not in swath.bands[0].info.metadata


def test_tie_points_of_olci_and_sgli_may_reach_past_the_image(tmp_path):
    values, ties = field(*ground(12, 14)), np.array(ground(16, 16))[:, ::5, ::5]
    folder = tmp_path / "a.SEN3"
    folder.mkdir()
    steps = {"": {"al_subsampling_factor": 5, "ac_subsampling_factor": 5}}
    write_product(folder / "tie_geo_coordinates.nc", coordinates("tie_rows tie_columns", positions=ties), steps)
    olci = write_product(folder / "Oa01_radiance.nc", {"Oa01_radiance": ("rows columns", values)})
    assert_on_field(read_swath(olci), tolerance=0.05)

    stored = packed(values, 0.01, -3)
    stored[0, 0] = 16383
    stored[1] += 2**15  # a flag for stray light
    variables = {"Image_data/Lt_VN01": (None, stored, {"Slope": 0.01, "Offset": -3, "Error_DN": 65535})}
    for name, nodes in zip(("Longitude", "Latitude"), ties):
        variables[f"Geometry_data/{name}"] = None, nodes, {"Resampling_interval": 5}
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables)), tolerance=0.05)


def test_tropomi_level_1b(tmp_path):
    group = "BAND3_RADIANCE/STANDARD_MODE"
    variables = {
        f"{group}/OBSERVATIONS/radiance": ("y x channel", cube(2, 2)),
        f"{group}/OBSERVATIONS/other": ("y x", FIELD),
        f"{group}/INSTRUMENT/nominal_wavelength": ("x channel", np.arange(9.0)[:, None] + [300, 400], NM),
        **coordinates("y x", f"{group}/GEODATA"),
    }
    swath = read_swath(write_product(tmp_path / "a.nc", variables))
    assert_on_field(swath, bands=2)
    assert metadata(swath, "wavelength") == ["304", "404"]


def test_omi_needs_no_entry(tmp_path):
    stored = packed(FIELD, 0.01, 3, np.int16)
    stored[0] = -32767
    group = "HDFEOS/SWATHS/ColumnAmountNO2"
    about = {"ScaleFactor": 0.01, "Offset": 3, "MissingValue": -32767, "Units": "hPa"}
    variables = {f"{group}/Data Fields/Cloud": (None, stored, about), f"{group}/Data Fields/Other": (None, FIELD)}
    path = write_product(tmp_path / "a.h5", variables | coordinates(None, f"{group}/Geolocation Fields"))
    swath = read_swath(f'HDF5:"{path}"://{group}/Data_Fields/Cloud')
    assert_on_field(swath, tolerance=0.01)
    assert (swath.bands[0].missing.sum(), swath.bands[0].info.unit) == (9, "hPa")


@pytest.mark.parametrize(
    ("main", "marks"),
    [
        ("PRODUCT/nitrogendioxide_tropospheric_column", "PRODUCT/qa_value"),
        ("S1/surfacePrecipitation", "S1/ScanTime/Year"),
        ("sea_surface_temperature", "sst_dtime"),
    ],
    ids=["TROPOMI", "GPM", "GHRSST"],
)
def test_a_products_main_variable_among_others(tmp_path, main, marks):
    variables = {"other": ("y x", -FIELD), main: ("y x", FIELD), **coordinates()}
    with pytest.raises(GridwrightError, match="several variables"):
        read_swath(write_product(tmp_path / "a.nc", variables))
    assert_on_field(read_swath(write_product(tmp_path / "b.nc", variables | {marks: ("y x", -FIELD)})))


@pytest.mark.parametrize(
    "others",
    [
        {"qa_value": {}, "v_uncertainty": {}, "solar_zenith": {}, "geolocation/slope": {}},
        {"seen": {"units": "seconds since 2000-01-01"}},
    ],
)
def test_the_only_measurement_is_taken(tmp_path, others):
    variables = {name: ("y x", -FIELD, about) for name, about in others.items()} | {"v": ("y x", FIELD)}
    variables |= {"lon": ("y x", LON, {"bounds": "edges"}), "lat": ("y x", LAT), "edges": ("y x n", cube(4, 2))}
    assert_on_field(read_swath(write_product(tmp_path / "a.nc", variables)))


@pytest.mark.parametrize(
    "variables",
    [
        {"aot": ("y x", FIELD, {"standard_name": "aerosol", "long_name": "Haze"}), "profile": ("y x z", cube(2, 2))},
        {"height": ("y x", FIELD, {"long_name": "Haze"}), "solar_zenith": ("y x", FIELD)},
        {"coarse": ("y x", FIELD, {"long_name": "Haze"}), "fine": ("v u", np.ones((24, 18)))},
    ],
    ids=["a standard name", "terrain", "only one on the coordinates"],
)
def test_a_variable_that_is_merely_likely_is_not_taken(tmp_path, variables):
    with pytest.raises(GridwrightError, match=r"VARIABLES: \w+ \(12 x 9: Haze\), \w+ \("):
        read_swath(write_product(tmp_path / "a.nc", variables | coordinates()))


def test_an_unknown_product_is_put_right_by_the_parameters(tmp_path):
    stored = packed(FIELD, 0.01, 5)
    stored[0, :3] = 65535, 0, 60000
    path = write_product(
        tmp_path / "a.nc", {"v": ("y x", stored, {"gain_of_v": 0.01, "_FillValue": 1}), **coordinates()}
    )
    log = Log()
    read_swath(path, feedback=log)
    assert "has gain_of_v = 0.01. If they are packed, set VALUE_SCALE" in log.text
    swath = read_swath(path, value_scale=0.01, value_offset=5, input_nodata=[0, 660.35], valid_range=[None, 100])
    assert_on_field(swath, tolerance=0.01)
    assert swath.bands[0].missing.sum() == 3


def test_the_users_packing_leaves_coordinate_bands_alone(tmp_path):
    path = write_raster(tmp_path / "a.tif", [FIELD / 2, LON, LAT], ["v", "lon", "lat"])
    assert_on_field(read_swath(path, value_scale=2, valid_range=[0, 44], input_nodata=[10]))


@pytest.mark.parametrize(
    ("given", "message"),
    [({"value_scale": 0}, "VALUE_SCALE cannot be 0"), ({"valid_range": [5, 1]}, "lowest value and then the highest")],
)
def test_a_packing_or_range_that_cannot_be(tmp_path, given, message):
    with pytest.raises(GridwrightError, match=message):
        read_swath(write_product(tmp_path / "a.nc", {"v": ("y x", FIELD), **coordinates()}), **given)
