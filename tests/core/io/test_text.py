import numpy as np
import pytest

from gridwright.core import GridwrightError, read_points
from helpers import Log

ROWS = [("500000.5", "6000000.25", "-1.5"), ("500010", "6000020.5", "2"), ("500003.125", "6000007", "1234.5")]
CLEAN = np.array(ROWS, float).T


def table(separator=",", header=("x", "y", "z"), mark=".", rows=ROWS):
    return "".join(separator.join(cell.replace(".", mark) for cell in row) + "\n" for row in [header, *rows] if row)


def read(tmp_path, text, encoding="utf-8", name="points.csv", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_points(tmp_path / name, **options)


def columns_of(points):
    return np.array([points.x, points.y, points.bands[0].values])


FORMS = {
    "no header": table(header=()),
    "tabs": table("\t"),
    "semicolons and decimal commas": table(";", mark=","),
    "tabs and decimal commas": table("\t", (), ","),
    "spaces and decimal commas": table(" ", (), ","),
    "quoted decimal commas": table(mark=",", rows=[[f'"{cell}"' for cell in row] for row in ROWS]),
    "padding": "  " + table("  \t  ", ()),
    "padded commas": table(" , "),
    "pipes": table("|"),
    "capitals": table(header=("EASTING", "Northing", "Höhe")),
    "title": "Survey of 3 May 2020, sheet 4\n\n" + table(),
    "title and empty cells": "Survey 2020;;\n;;\n" + table(";") + ";;\n",
    "comments": "# made in 2020 by 3 ships\n# x y depth\n" + table(" ", ()) + "# end\n",
    "blank rows": table().replace("\n", "\n\n"),
    "Windows": table().replace("\n", "\r\n"),
    "old Mac": table().replace("\n", "\r"),
    "trailing separator": table().replace("\n", ",\n"),
    "Excel's hint": "sep=;\n" + table(";"),
    "units row": table(rows=[("m", "m", "m"), *ROWS]),
    "other order": table(header=("id", "z", "name", "y", "x"), rows=[("1", z, "St. A", y, x) for x, y, z in ROWS]),
    "time stamps": table("\t", (), rows=[(x, y, "1982-08-13T01:09:00", z) for x, y, z in ROWS]),
    "thousands": table(";", mark=",").replace("500010", "500.010").replace("1234,5", "1.234,5"),
    "northing first": table(header=("N", "E", "Z"), rows=[(y, x, z) for x, y, z in ROWS]),
    "value first": table(header=("depth", "XCOORD", "Y_UTM32"), rows=[(z, x, y) for x, y, z in ROWS]),
    "stray quote": table(header=("x", "y", "z", "note"), rows=[(*row, '"big tree') for row in ROWS]),
    "note on two lines": table(header=("note", "x", "y", "z"), rows=[('"a\nb"', *row) for row in ROWS]),
    "remarks": table(" ", (), rows=[(*row, note) for row, note in zip(ROWS, ["ok", "big old tree", "ok"])]),
    "accounting": table().replace("-1.5", "(1.5)"),
    "row of totals": table(
        header=("id", "x", "y", "z"), rows=[*(("7", *row) for row in ROWS), ("Total", "1", "2", "3")]
    ),
    "Fortran": table().replace("1234.5", "1.2345D+03"),
    "typographic minus": table().replace("-", "\u2212"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_result(tmp_path, text):
    np.testing.assert_array_equal(columns_of(read(tmp_path, text)), CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    points = read(tmp_path, table(header=("x", "y", "Höhe")), encoding, columns="X,y,höhe")
    np.testing.assert_array_equal(columns_of(points), CLEAN)


def test_latitude_first_by_name_or_by_range(tmp_path):
    rows = [("34.5", "242.5", "1"), ("35.5", "243.5", "2")]
    named = read(tmp_path, table(header=("Latitude", "Longitude", "up"), rows=rows))
    for points in (named, read(tmp_path, table(header=(), rows=rows), crs="EPSG:4326")):
        assert (points.x.tolist(), points.crs.GetAuthorityCode(None)) == ([242.5, 243.5], "4326")


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_cells_without_a_number_are_skipped_not_zero(tmp_path, separator):
    rows = [("1", "2", ""), *ROWS, ("1", "2", "NaN"), ("1", "2", "NULL"), ("1", "2", "inf"), ("", "2", "3")]
    points = read(tmp_path, table(separator, rows=rows))
    np.testing.assert_array_equal(columns_of(points), CLEAN)
    assert points.skipped == 5


@pytest.mark.parametrize(
    "text",
    [
        "name x y z note\nA 1 2 3 ok\nBM 12 4 5 6 ok\nC 7 8 9 ok\n",
        "x,y,z,note\n1,2,3,ok\n4,5,5,6,ok\n7,8,9,ok\n",
        "x y z note\n1 2 3 ok\n4 5 ok\n7 8 9 ok\n",
        "x,y,z\n# remark\nbad,2,3\n1,2,3\n7,8,9\n",
    ],
)
def test_a_damaged_row_is_counted_and_never_shifted(tmp_path, text):
    points = read(tmp_path, text)
    assert (points.values.tolist(), points.skipped) == ([3, 9], 1)


def test_each_column_has_its_own_decimal_mark(tmp_path):
    assert read(tmp_path, "x;y;z\n10,5;20,5;1.234\n30,5;40,5;0.987\n").values.tolist() == [1.234, 0.987]


def test_a_comma_that_might_group_thousands_is_mentioned(tmp_path):
    log = Log()
    assert read(tmp_path, "1;2;1,234\n3;4;5,678\n", feedback=log).bands[0].values.tolist() == [1.234, 5.678]
    assert "decimal mark" in log.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y,lead,zinc\n1,2,3,4\n", {}, r"COLUMNS.*3 \(lead\), 4 \(zinc\)"),
        ("x,y,z_error,elevation\n1,2,3,4\n", {}, "COLUMNS"),
        ("x;y;z\n1;2;870\n1;3;1.204\n1;4;12.950\n1;5;3.001\n", {}, "12.950.*thousands or decimals"),
        ("1 2 3 4\n", {}, r"COLUMNS.*4 \(as in 4\)"),
        ("x,y\n1,2\n", {}, "COLUMNS"),
        (table(), {"columns": "x,y,depth"}, "no column 'depth'"),
        (table(), {"columns": "1,2"}, "x, y and the value"),
        (table(), {"classes": [2]}, "apply to LAS"),
        ("x,y,z\n1,5,2,5,3,5\n", {}, "semicolons or tabs"),
        ("", {}, "no table of numbers"),
        ("\x00\x01PK\x03", {}, "no table of numbers"),
    ],
)
def test_what_is_unclear_gets_a_message(tmp_path, text, options, message):
    with pytest.raises(GridwrightError, match=message):
        read(tmp_path, text, **options)


@pytest.mark.parametrize("seed", range(150))
def test_any_mixture_of_habits_reads_back(tmp_path, seed):
    random = np.random.default_rng(seed)

    def either(*options):
        return options[random.integers(len(options))]

    numbers = random.uniform(-1, 1, (random.integers(3, 40), 3)) * 10.0 ** random.integers(0, 8, 3)
    form, separator = either("{:.2f}", "{:.5f}", "{:+.4f}", "{:.7e}", "{:.7E}"), either(",", ";", "\t", " ", "|")
    mark, quote = either(".", ","), either("", "", '"')
    quote = '"' if mark == separator else quote
    names = either(None, ("x", "y", "z"), ("Easting", "Northing", "Höhe"), ("X_UTM", "Y_UTM", "Value"))
    order = random.permutation(3) if names else range(3)
    rows = [[form.format(value).replace(".", mark) for value in row] for row in numbers]
    rows = [[either(str.upper, str.lower, str)(name) for name in names], *rows] if names else rows
    joint = separator + either("", " ", "   ")
    lines = [joint.join(quote + row[place] + quote for place in order) + either("", "", "\n") for row in rows]
    text = either("", "Survey of the north field\n\n", "# sheet 12, 2021\n") + "\n".join(lines) + either("", "\n\n")
    encoding = either("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "utf-32")
    points = read(tmp_path, text.replace("\n", either("\n", "\r\n", "\r")), encoding)
    np.testing.assert_array_equal(columns_of(points).T, np.vectorize(lambda value: float(form.format(value)))(numbers))


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "about 5"])
def test_a_spoilt_first_row_is_not_lost_in_silence(tmp_path, cell):
    log = Log()
    points = read(tmp_path, table(header=(cell, "1.5", "2.5")), feedback=log)
    np.testing.assert_array_equal(columns_of(points), CLEAN)
    assert points.skipped == 1 or "taken for the header" in log.text
