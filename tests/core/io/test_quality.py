import numpy as np
import pytest

from gridwright.core import GridwrightError, read_swath
from gridwright.core.io.readers.intervals import parse_limits
from helpers import Log, write_raster, write_swath
from product_files import FIELD, LAT, LON, coordinates, cube, write_product

LEVELS = np.repeat(np.arange(6, dtype=np.int16), 18).reshape(FIELD.shape)  # two lines of each
BITS = {"flag_masks": [1, 2, 4], "flag_meanings": "LAND CLOUD GLINT"}


def kept_levels(folder, about=None, name="q", stored=LEVELS, log=None, **given):
    path = write_product(folder / "a.nc", {"v": ("y x", FIELD), name: ("y x", stored, about), **coordinates()})
    (band,) = read_swath(path, variables=["v"], feedback=log, **{"quality": name, **given}).bands
    return np.unique(LEVELS if band.missing is None else LEVELS[~band.missing]).tolist()


def named(meanings):
    return {"flag_values": list(range(len(meanings.split()))), "flag_meanings": meanings}


@pytest.mark.parametrize(
    ("name", "about", "kept"),
    [
        ("q", {}, [1, 2, 3, 4, 5]),
        ("q", named("normal suspicious bad"), [0]),
        ("q", named("no_data bad_data worst_quality low_quality acceptable_quality best_quality"), [4, 5]),
        ("q", named("not_good invalid high_quality no_error"), [2, 3]),
        ("q", named("water land"), [1, 2, 3, 4, 5]),
        ("q", BITS, [0]),
        ("q", {"flag_masks": [1, 2], "flag_meanings": "valid cloud"}, [0, 1, 4, 5]),
        ("q", {"flag_masks": [3, 3, 4], "flag_values": [1, 2, 4], "flag_meanings": "good poor day"}, [1, 5]),
        ("q", {"comment": "0 = good, 1 = bad"}, [0]),
        ("flag", {"long_name": "Confidence, 0: no retrieval, 3: very good"}, [1, 2, 3, 4, 5]),
        ("QualityFlags", {}, [0]),
        ("q", {"comment": "0 = pass, 1 = fail"}, [0]),
        ("flag", {"comment": "0 = open sea"}, [0]),
        ("q", named("good valid_range_exceeded"), [0]),
        ("QC", {"_FillValue": 0}, [0]),
        ("cloud_mask", {}, [0]),
        ("q", named("no_cloud cloud"), [0]),
        ("q", {"flag_masks": [1, 2, 2], "flag_values": [0, 0, 2], "flag_meanings": "good clear cloudy"}, [0, 4]),
        ("valid_flag", {}, [1, 2, 3, 4, 5]),
    ],
)
def test_without_a_rule_the_mask_says_what_is_good(tmp_path, name, about, kept):
    log = Log()
    assert kept_levels(tmp_path, about, name, log=log) == kept
    assert f"keeps {18 * len(kept)} and rejects {108 - 18 * len(kept)} of 108" in log.text


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ({"quality_values": [0, 4]}, [0, 4]),
        ({"quality_values": ["1-2", ">4"]}, [1, 2, 5]),
        ({"quality_values": ["<=1"]}, [0, 1]),
        ({"quality_bits": [0, 2]}, [0, 2]),
        ({"quality_bits": [1, 40]}, [0, 1, 4, 5]),
        ({"quality_flags": ["land", "GLINT"]}, [0, 2]),
        ({"quality_flags": ["CLOUD"], "quality": ""}, [0, 1, 4, 5]),
        ({"quality_flags": ["CLOUD"], "quality_bits": [0], "quality_values": [">0"]}, [4]),
    ],
)
def test_the_users_rule(tmp_path, given, kept):
    assert kept_levels(tmp_path, BITS, **given) == kept


@pytest.mark.parametrize(
    ("values", "kept"), [("0.75-1", [3, 4]), (">0.75", [4]), ("1", [4]), ("0-1", [0, 1, 2, 3, 4]), ("75-100", [3, 4])]
)
def test_limits_are_physical_unless_they_can_only_be_stored(tmp_path, values, kept):
    about = {"scale_factor": float(np.float32(0.01)), "_FillValue": 125}
    assert kept_levels(tmp_path, about, stored=(LEVELS * 25).astype(np.uint8), quality_values=[values]) == kept


def test_a_limit_holds_for_single_precision(tmp_path):
    assert kept_levels(tmp_path, stored=np.float32((LEVELS + 4) / 10), quality_values=["0.7-0.8"]) == [3, 4]


def test_the_highest_bit_written_as_a_minus_sign(tmp_path):
    about = {"flag_masks": [-(2**15), 1], "flag_meanings": "land coast"}
    stored = np.where(LEVELS > 3, -(2**15), 1).astype(np.int16)
    assert kept_levels(tmp_path, about, stored=stored, quality_flags=["land"]) == [0, 1, 2, 3]


def test_the_flags_of_the_variables_own_ancillary_and_group(tmp_path):
    variables = {"v": ("y x", FIELD, {"ancillary_variables": "own"}), "w": ("y x", FIELD), **coordinates()}
    variables |= {"other": ("y x", 0 * LEVELS, BITS), "own": ("y x", LEVELS, BITS)}
    variables |= {f"{group}/{name}": ("y x", LEVELS + shift) for group, shift in [("A", 1), ("B", 0)] for name in "uq"}
    path = write_product(tmp_path / "a.nc", variables)
    log = Log()
    assert read_swath(path, variables=["v"], feedback=log).bands[0].missing is None
    assert "not applied unless QUALITY names them: own" in log.text
    assert read_swath(path, variables=["v"], quality_flags=["LAND"]).bands[0].missing.sum() == 54
    assert read_swath(path, variables=["B/u"], quality="q").bands[0].missing.sum() == 18
    with pytest.raises(GridwrightError, match="Several variables have those.*other.*own"):
        read_swath(path, variables=["w"], quality_flags=["LAND"])


def test_a_quality_for_each_band_on_other_axes(tmp_path):
    quality = np.array([LEVELS != 1, LEVELS != 2], np.uint8)
    variables = {"v": ("y x b", cube(2, 2)), "q": ("b x y", quality.transpose(0, 2, 1)), **coordinates()}
    swath = read_swath(write_product(tmp_path / "a.nc", variables), variables=["v"], quality="q", bands=[2, 1])
    np.testing.assert_array_equal([band.missing for band in swath.bands], quality[::-1] == 0)
    swath = read_swath(tmp_path / "a.nc", variables=["v"], quality="q[2]")
    np.testing.assert_array_equal([band.missing for band in swath.bands], [LEVELS == 2] * 2)


def test_a_users_own_raster_rejects_0_whatever_its_name(tmp_path):
    mask = write_raster(tmp_path / "cloud_flags.tif", LEVELS, ["cloud flags"])
    (band,) = read_swath(write_swath(tmp_path, FIELD, LON, LAT), quality=mask).bands
    np.testing.assert_array_equal(band.missing, LEVELS == 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"quality_flags": ["ICE"]}, "no flag 'ICE'. It has: LAND, CLOUD, GLINT"),
        ({"quality_flags": ["ICE"], "quality": ""}, "q has LAND, CLOUD, GLINT"),
        ({"quality_values": ["good"]}, "QUALITY_VALUES 'good' is no number or range"),
        ({"quality_values": [9]}, "rejects every sample"),
        ({"quality_bits": [-1, 3]}, "QUALITY_BITS must be"),
        ({"quality_bits": [3, 64]}, "QUALITY_BITS must be"),
        ({"quality": "level"}, "no variable 'level'.* v .* q "),
        ({"quality": "", "quality_bits": [1]}, "need QUALITY"),
    ],
)
def test_a_rule_that_cannot_be(tmp_path, given, message):
    with pytest.raises(GridwrightError, match=message):
        kept_levels(tmp_path, BITS, **given)


@pytest.mark.parametrize(
    ("mask", "message"), [(LEVELS[:5], "9 x 12 samples but QUALITY is 9 x 5"), ([LEVELS] * 2, r"has 2 band.*mask\[1\]")]
)
def test_a_mask_that_does_not_fit(tmp_path, mask, message):
    with pytest.raises(GridwrightError, match=message):
        read_swath(write_swath(tmp_path, FIELD, LON, LAT), quality=write_raster(tmp_path / "q.tif", mask))


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("0,100", [0, 100]),
        ("-5; 4e2", [-5, 400]),
        ("-10--2", [-10, -2]),
        ("0 - 1.5", [0, 1.5]),
        ("-5 40", [-5, 40]),
        ("0,", [0, None]),
        ("None,3", [None, 3]),
    ],
)
def test_the_ways_to_write_a_valid_range(text, limits):
    assert parse_limits(text, "VALID_RANGE") == limits


@pytest.mark.parametrize("text", ["5", "0,5,1,5", "low,high"])
def test_what_is_no_valid_range(text):
    with pytest.raises(GridwrightError, match="VALID_RANGE .* is not a lowest and a highest"):
        parse_limits(text, "VALID_RANGE")
