"""When a swath starts, by the ways in which producers write that."""

from datetime import datetime

import numpy as np
import pytest

from gridwright.core import Feedback, SwathInput
from gridwright.core.io.readers.swath.files import open_swath
from gridwright.core.io.readers.swath.listing import listed_files
from gridwright.core.io.readers.swath.start_time import parse_time
from helpers import SAMPLE_DATA
from product_files import FIELD, coordinates, write_product


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2019-03-11T10:38:29Z", "2019-03-11 10:38:29"),
        ("2024-01-31T23:30:00-05:00", "2024-02-01 04:30:00"),
        ("2024-03-02 01:00:00.5 +0930", "2024-03-01 15:30:00"),
        ("2024-03-02T01:00+09", "2024-03-01 16:00:00"),
        ("2024-03-02T10:00:00.000+00:00", "2024-03-02 10:00:00"),
        ("14-APR-2017 10:27:29.454657", "2017-04-14 10:27:29"),
        ("1996-259T03:43:48.945", "1996-09-15 03:43:48"),
        ("2021:06:01 08:00:00", "2021-06-01 08:00:00"),
        ("MOD021KM.A2019217.1350.061.2019218012345.hdf", "2019-08-05 13:50:00"),
        ("A2019101123000.L2_LAC_OC.nc", "2019-04-11 12:30:00"),
        ("20190805135001-JPL-L2P_GHRSST-SSTskin-MODIS_T-D-v02.0-fv01.0.nc", "2019-08-05 13:50:01"),
        ("S5P_OFFL_L2__NO2____20190311T101655_20190311T115825_07293_01_010202.nc", "2019-03-11 10:16:55"),
        ("SVM05_npp_d20200101_t1234567_e1236209_b42345_c20200101163456.h5", "2020-01-01 12:34:56"),
        ("1B.GPM.GMI.TB2021.20140309-S221015-E234247.000154.V07A.HDF5", "2014-03-09 22:10:15"),
        ("OMI-Aura_L2-OMNO2_2020m0101t0112-o82245_v003.he5", "2020-01-01 01:12:00"),
        ("ang20170323t202244_rdn", "2017-03-23 20:22:44"),
        ("line_00451234_2024-01-31.tif", "2024-01-31 00:00:00"),
        ("line_20241341.tif", None),
        ("pass_12.tif", None),
    ],
)
def test_dates_in_texts(text, expected):
    assert parse_time(text) == (expected and datetime.fromisoformat(expected))


INVENTORY = """OBJECT = RANGEBEGINNINGTIME\n NUM_VAL = 1\n VALUE = "06:30:00.000000"\n END_OBJECT = RANGEBEGINNINGTIME
OBJECT = RANGEBEGINNINGDATE\n NUM_VAL = 1\n VALUE = "2020-02-03"\n END_OBJECT = RANGEBEGINNINGDATE"""


@pytest.mark.parametrize(
    ("attributes", "variables"),
    [
        ({"start_date": "2020-02-03", "start_time": "06:30:00"}, {}),
        ({"CoreMetadata.0": INVENTORY}, {}),
        ({"FileHeader": "GranuleNumber=1;\nStartGranuleDateTime=2020-02-03T06:30:00.000Z;\n"}, {}),
        ({}, {"scan_time": ("y", 6.5 + np.arange(12.0), {"units": "hours since 2020-02-03"})}),
    ],
)
def test_what_a_file_says_wins_over_its_name(attributes, variables, tmp_path):
    contents = {"field": ("y x", FIELD), **coordinates(), **variables}
    path = write_product(tmp_path / "copied_20250101.nc", contents, {"": attributes})
    assert open_swath(SwathInput(path), Feedback()).start_time().time == datetime(2020, 2, 3, 6, 30)


@pytest.mark.parametrize(
    ("name", "variable", "expected"),
    [
        ("ascat_metopa_wind_orbit.nc", "wind_speed", "2015-07-02 08:42:00"),
        ("modis_terra_sst_l2p.nc", "sea_surface_temperature", "2019-08-05 13:50:01"),
    ],
)
def test_real_files(name, variable, expected):
    path = SAMPLE_DATA / "swaths" / name
    if not path.exists():
        pytest.skip("the real sample files are absent")
    assert str(open_swath(SwathInput(str(path), variables=[variable]), Feedback()).start_time().time) == expected


def test_a_folder_lists_its_swaths_by_the_numbers_in_their_names(tmp_path):
    folder = tmp_path / "survey [2]"
    for name in ("line10.img", "line10.hdr", "line9.img", "line9.img.aux.xml", "old/line1.img", "a.SEN3/geo.nc"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    assert listed_files(str(folder)) == [str(folder / name) for name in ("a.SEN3", "line9.img", "line10.img")]
    assert listed_files(str(folder / "a.SEN3")) == [str(folder / "a.SEN3")]
    assert len(listed_files(str(folder / "**" / "*.img"))) == 3
