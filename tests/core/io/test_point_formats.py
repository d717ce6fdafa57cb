"""Points in spreadsheets, archives and netCDF, and the limits on what is read."""

import gzip
import zipfile

import numpy as np
import pytest
from osgeo import gdal, ogr
from point_files import X, Y, Z, as_text, assert_is_survey, read_text

from gridwright.core import GridwrightError, read_points
from helpers import Log, need_driver, write_netcdf

TEXT = as_text("x,y,z", X, Y, Z)


def write_workbook(path, sheets):
    """Write {name: rows}. GDAL puts the names of the fields above them, which here stand for a title."""
    workbook = need_driver(path.suffix[1:].upper()).Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
    for name, rows in sheets.items():
        layer = workbook.CreateLayer(name)
        for title, cell in zip(["Survey", "of", "May"], rows[-1]):
            layer.CreateField(ogr.FieldDefn(title, ogr.OFTString if isinstance(cell, str) else ogr.OFTReal))
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for place, cell in enumerate(row):
                feature.SetField(place, cell)
            layer.CreateFeature(feature)
    return path


@pytest.mark.parametrize("name", ["a.xlsx", "a.ods"])
def test_sheets(tmp_path, name):
    sheets = {
        "Notes": [["sampled by", "the council"]],
        "Heights": np.column_stack([X, Y, Z]).tolist(),
        "Wells": [["Easting", "Northing", "lead"], ["1", "2", "<0.5"], ["3", "4", "7"]],
    }
    path, log = write_workbook(tmp_path / name, sheets), Log()
    assert read_points(path, feedback=log).values.tolist() == [0.25, 7]
    assert "Reading the sheet 'Wells'. SHEET chooses another: Notes, Heights." in log.text
    assert_is_survey(read_points(path, sheet="heights"))
    assert_is_survey(read_points(path, sheet="2"))
    with pytest.raises(GridwrightError, match="no SHEET 'Soil'.*Notes, Heights, Wells"):
        read_points(path, sheet="Soil")


def test_a_sheet_is_refused_for_text(tmp_path):
    with pytest.raises(GridwrightError, match="SHEET applies to a spreadsheet"):
        read_text(tmp_path, TEXT, sheet="1")


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return path


def test_archives(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT.encode("utf-16")))
    assert_is_survey(read_points(tmp_path / "a.csv.gz"))
    halves = {f"tiles/{start}.xyz": as_text("", *(own[start : start + 30] for own in (X, Y, Z))) for start in (0, 30)}
    assert_is_survey(
        read_points(zipped(tmp_path / "a.zip", {"README.txt": "1 2 3", "__MACOSX/._a.xyz": "?", **halves}))
    )


def test_different_tables_are_no_tiles(tmp_path):
    members = {f"{name}.csv": as_text(f"x,y,{name}", X, Y, Z) for name in ("nitrate", "elevation")}
    with pytest.raises(GridwrightError, match="holds nitrate, and .* holds elevation"):
        read_points(zipped(tmp_path / "a.zip", members))


def test_a_truncated_archive_is_refused(tmp_path):
    for name, packed in {
        "a.gz": gzip.compress(TEXT.encode()),
        "b.zip": zipped(tmp_path / "a.zip", {"a.csv": TEXT}).read_bytes(),
    }.items():
        (tmp_path / name).write_bytes(packed[:-60])
        with pytest.raises(GridwrightError, match="cannot be unpacked.*truncated"):
            read_points(tmp_path / name)


def test_a_zipped_shapefile_is_sent_to_input(tmp_path):
    with pytest.raises(GridwrightError, match="a.dbf, a.shp.*as INPUT"):
        read_points(zipped(tmp_path / "a.zip", {"a.shp": "", "a.dbf": ""}))


def test_what_unpacks_beyond_reason_is_refused(tmp_path):
    contents = TEXT.encode() + (b" " * 100_000 + b"\n") * 400
    (tmp_path / "a.gz").write_bytes(gzip.compress(contents, 6))
    for path in (
        tmp_path / "a.gz",
        zipped(tmp_path / "a.zip", {"a.csv": contents}),
        zipped(tmp_path / "a.xlsx", {"a": contents}),
    ):
        with pytest.raises(GridwrightError, match="unpacks to over 200 times"):
            read_points(path)


def test_limits_on_lines_and_columns(tmp_path):
    with pytest.raises(GridwrightError, match="a line of over 1,000,000 characters"):
        read_text(tmp_path, TEXT + "1," * 2_000_000)
    with pytest.raises(GridwrightError, match="over 16,384 columns"):
        read_text(tmp_path, ("1," * 20_000 + "\n") * 3)
    days = [Z] * 1500
    assert_is_survey(read_text(tmp_path, as_text("", X, Y, *days), columns="1,2,1502")[0])


def test_netcdf_soundings_are_unpacked(tmp_path):
    need_driver("netCDF")
    packing = {"scale_factor": 0.5, "add_offset": 400.0, "_FillValue": -1, "valid_max": 100.0, "units": "ppm"}
    variables = {
        "sounding_id": (np.arange(5, dtype=np.int32), {}),
        "a": (np.linspace(45, 46, 5), {"units": "degrees_north"}),
        "b": (np.linspace(10, 11, 5), {"units": "degrees_east"}),
        "time": (np.arange(5.0), {"units": "days since 2020-01-01"}),
        "xco2": (np.array([2, -1, 4, 101, 7], np.int16), packing),
    }
    points = read_points(write_netcdf(tmp_path / "a.nc", variables))
    assert (points.x.tolist(), points.values.tolist(), points.skipped) == ([10, 10.5, 11], [401, 402, 403.5], 2)
    assert (points.bands[0].info.name, points.bands[0].info.unit, points.crs.IsGeographic()) == ("xco2", "ppm", 1)


def test_a_netcdf_image_is_sent_to_the_swath_algorithms(tmp_path):
    need_driver("netCDF")
    with pytest.raises(GridwrightError, match="swath algorithm"):
        read_points(write_netcdf(tmp_path / "a.nc", {name: (np.ones((3, 4)), {}) for name in ("lon", "lat", "sst")}))
