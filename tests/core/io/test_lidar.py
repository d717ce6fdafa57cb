import os
import struct
import sys

import numpy as np
import pytest

from gridwright.core import GridwrightError, read_points
from gridwright.core.io.readers.lidar import import_laspy
from helpers import EAST, NORTH, Log, spatial_reference

laspy = import_laspy()


def write(path, point_format=1, record=None):
    """Write six points whose height is their number."""
    header = laspy.LasHeader(point_format=point_format, version="1.4" if point_format > 5 else "1.2")
    header.scales, header.offsets = [0.01] * 3, [EAST, NORTH, 0]
    header.vlrs.extend([laspy.VLR("LASF_Projection", record[0], "", record[1])] if record else [])
    data = laspy.LasData(header)
    data.x, data.y, data.z = EAST + np.arange(6) * 0.25, np.full(6, NORTH), np.arange(6.0)
    data.intensity, data.classification = np.arange(6) * 100, np.array([2, 2, 6, 1, 7, 2])
    data.return_number, data.number_of_returns = np.array([1, 2, 1, 2, 1, 1]), np.array([1, 2, 3, 3, 1, 1])
    data.withheld = np.arange(6) == 5
    data.write(path)
    return path


@pytest.mark.parametrize(("name", "point_format"), [("a.las", 1), ("a.laz", 6)])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 1, 2, 3]),
        ({"classes": [2, 7]}, [0, 1, 4]),
        ({"returns": 1}, [0, 2]),
        ({"returns": 2}, [0, 1]),
        ({"intensity": True, "classes": [6]}, [200]),
    ],
)
def test_filters(tmp_path, name, point_format, options, expected):
    log = Log()
    points = read_points(write(tmp_path / name, point_format), feedback=log, **options)
    assert points.bands[0].values.tolist() == expected
    assert points.x[-1] == EAST + 0.25 * (2 if options.get("intensity") else expected[-1])
    assert f"Left out {6 - len(expected)} points" in log.text


def test_the_files_crs(tmp_path):
    keys = (34735, struct.pack("<8H", 1, 1, 0, 1, 3072, 0, 1, 25832))
    compound = (2112, spatial_reference("EPSG:7415").ExportToWkt().encode() + b"\0")
    assert read_points(write(tmp_path / "a.las", 1, keys)).crs.GetAuthorityCode(None) == "25832"
    assert read_points(write(tmp_path / "a.las", 6, compound)).crs.GetAuthorityCode(None) == "28992"
    assert read_points(tmp_path / "a.las", crs="EPSG:2056").crs.GetAuthorityCode(None) == "2056"
    assert read_points(write(tmp_path / "a.las")).crs is None


def test_an_empty_selection_lists_the_classes(tmp_path):
    with pytest.raises(GridwrightError, match=r"1 \(1\), 2 \(3\), 6 \(1\), 7 \(1\)"):
        read_points(write(tmp_path / "a.las"), classes=[9])


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("cut", [28, 40, 200])
def test_a_truncated_file_is_refused(tmp_path, name, cut):
    path = write(tmp_path / name)
    os.truncate(path, path.stat().st_size - cut)
    with pytest.raises(GridwrightError, match="truncated"):
        read_points(path)


def test_without_laspy_the_remedy_is_given(tmp_path, monkeypatch):
    path = write(tmp_path / "a.las")
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(GridwrightError, match="pip install"):
        read_points(path)
