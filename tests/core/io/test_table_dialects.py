"""Tables as surveyors, laboratories and loggers write them, and tables made at random."""

import csv
import io
import random

import numpy as np
import pytest
from point_files import X, Y, Z, as_text, assert_is_survey, read_text

from gridwright.core import GridwrightError, read_points
from helpers import UTM

NUMBERS = range(1, 61)
REMARKS = ["TOP OF BANK", "", "FENCE", "12 IN OAK", "EP"] * 12
MIXED_IDS = ["CP1", "BM-A", *range(100, 158)]
ROWS = as_text("", X, Y, Z, separator=" ").splitlines()

FORMS = {
    "numbered": (as_text("", NUMBERS, X, Y, Z, separator=" "), {"name": "a.xyz"}),
    "PENZD": (as_text("", NUMBERS, X, Y, Z, REMARKS), {}),
    "PNEZD by its CRS": (as_text("", NUMBERS, Y, X, Z, REMARKS), {"crs": UTM}),
    "control rows first": (as_text("", MIXED_IDS, Y, X, Z, REMARKS), {"columns": "3,2,4"}),
    "remarks with spaces": (as_text("", NUMBERS, Y, X, Z, REMARKS, separator=" "), {"columns": "3,2,4"}),
    "intensity after z": (as_text("", X, Y, Z, np.arange(60) * 7 % 13, separator=" "), {"name": "a.xyz"}),
    "Geo-EAS": ("Zone A\n3\nX m      east\nY m      north\nPerm md   in millidarcies\n" + "\n".join(ROWS), {}),
    "GSLIB by name": ("wells\n3\nXlocation\nYlocation\nAu\n" + "\n".join(ROWS), {"columns": "xlocation,ylocation,au"}),
    "Geosoft": ("/ X Y MAG\n/==== ==== ====\nLine 10\n" + "\n".join([*ROWS[:30], "Tie 900", *ROWS[30:]]), {}),
    "header behind a hash": (as_text("# id, y, x, t", NUMBERS, Y, X, Z, separator=" "), {"columns": "x,y,t"}),
    "years as names": (as_text("x,y,2019,2020", X, Y, Z + 1, Z), {"columns": "x,y,2020"}),
    "WKT": (as_text("WKT,id,v", [f'"POINT ({x} {y})"' for x, y in zip(X, Y)], NUMBERS, Z), {}),
    "WKT with Z": (as_text("geom;name", [f"POINT Z ({row})" for row in ROWS], REMARKS, separator=";"), {}),
    "a flat Z": (as_text("x,y,z,ph", X, Y, 0 * Z, Z), {}),
    "an id and a constant": (as_text("OBJECTID,x,y,year,Sample_No,lead", NUMBERS, X, Y, [2020] * 60, NUMBERS, Z), {}),
    "an index that is measured": (as_text("x,y,heat index", X, Y, Z), {}),
    "pandas' index": (as_text(",x,y,cu", NUMBERS, X, Y, Z), {}),
    "tabs, and names with numbers": (
        as_text("Well\tx\ty\tv", [f"MW {n}" for n in NUMBERS], X, Y, Z, separator="\t"),
        {},
    ),
    "numbered in tens": (as_text("", range(10, 610, 10), X, Y, Z), {}),
    "R's row numbers": (
        as_text('"x" "y" "v"', [f'"{n}"' for n in NUMBERS], X, Y, Z, separator=" "),
        {"columns": "x,y,v"},
    ),
    "names of several words": (
        as_text("x y v town state", X, Y, Z, ["Bad Ems RP", "Ulm BW"] * 30, separator=" "),
        {"columns": "x,y,v"},
    ),
    "an aspect after y": (as_text("x,y,aspect,v", X, Y, "NS" * 30, Z), {}),
    "lengths beside coordinates": (as_text("X,Y,Länge,Breite,z", X, Y, Z / 9, Z / 7, Z), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    text, options = FORMS[form]
    assert_is_survey(read_text(tmp_path, text, **options)[0])


@pytest.mark.parametrize(
    "names",
    [
        *("Norte,Este", "Hochwert,Rechtswert", "Nord,Est", "UTM_N,UTM_E", "UTMY,UTMX", "Y_NAD83,X_NAD83"),
        *("Northing (ft),Easting (ft)", "POINT_Y,POINT_X", "y_coord,x_coord"),
    ],
)
def test_northing_first_by_name(tmp_path, names):
    assert_is_survey(read_text(tmp_path, as_text(f"{names},v", Y, X, Z))[0])


@pytest.mark.parametrize(
    "names",
    [
        *(
            "Latitud,Longitud",
            "Breite,Länge",
            "Geogr. Breite,Geogr. Laenge",
            "Latitudine,Longitudine",
            "Широта,Долгота",
        ),
        *("纬度,经度", "위도,경도", "DEC_LAT_VA,DEC_LONG_VA", "decimalLatitude,decimalLongitude", "LAT83,LONG83"),
        "Szerokość geograficzna,Długość geograficzna",
    ],
)
def test_latitude_first_by_name(tmp_path, names):
    points, _ = read_text(tmp_path, f"{names},v\n47.5,8.25,1\n47.75,8.5,2\n")
    assert (points.x.tolist(), points.y.tolist(), points.crs.IsGeographic()) == ([8.25, 8.5], [47.5, 47.75], 1)


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("lat;lon;v", "47°30'36\"N;8°15'18\"E;1", (8.255, 47.51)),
        ("lat;lon;v", "47 30 36 S;8 15 18 W;1", (-8.255, -47.51)),
        ("lat;lon;v", "-0°30'36\";-8°15.3';1", (-8.255, -0.51)),
        ("lat;lon;v", "47,51°;8,255°;1", (8.255, 47.51)),
        ("a;b;v", "S47.51;E008.255;1", (8.255, -47.51)),
        ("lat;ns;lon;ew;v", "47.51;S;8.255;W;1", (-8.255, -47.51)),
        ("Lat (N);Long (W);v", "47.51;8.255;1", (-8.255, 47.51)),
        ("Lat_S;Lon_E;v", "47.51;8.255;1", (8.255, -47.51)),
        ("lat;lon;v", "47 30 36s;8 15 18w;1", (-8.255, -47.51)),
        ("lat;lon;v", "47d30m36s N;8d15m18s W;1", (-8.255, 47.51)),
        ("lat;lon;v", "47 30 36;-0 15 18;1", (-0.255, 47.51)),
        ("lat;lon;side;v", "47.51;8.255;W;1", (8.255, 47.51)),
        ("Lat deg;Lat min;Lon deg;Lon min;Lon sec;EW;v", "47;30.6;8;15;18;W;1", (-8.255, 47.51)),
        ("latitude;longitude;v\ndegrees_north;degrees_east;m", "47.51;8.255;1", (8.255, 47.51)),
        ("Breite;Länge;v", "47°30'36\"N;8°15'18\"O;1", (8.255, 47.51)),
        ("Latitud;Longitud;v", "47°30'36\"N;8°15'18\"O;1", (-8.255, 47.51)),
    ],
)
def test_angles(tmp_path, header, row, expected):
    points, _ = read_text(tmp_path, f"{header}\n{row}\n{row}\n")
    assert (points.x[0], points.y[0]) == pytest.approx(expected)
    assert points.crs.IsGeographic()


def test_given_columns_that_look_swapped_stay_with_a_warning(tmp_path):
    points, log = read_text(tmp_path, as_text("", Y, X, Z), columns="1,2,3", crs=UTM)
    assert points.x[0] == Y[0]
    assert "look swapped" in log
    assert "look swapped" not in read_text(tmp_path, as_text("", X, Y, Z), columns="1,2,3", crs=UTM)[1]
    assert "look swapped" in read_text(tmp_path, "35.16,139.61,3\n35.17,139.62,4\n")[1]


def test_a_number_that_names_one_column_and_counts_another(tmp_path):
    points, log = read_text(tmp_path, as_text("x,y,1,2,3", X, Y, 0 * Z, 2 * Z, Z), columns="1,2,5")
    assert_is_survey(points)
    assert "ambiguous" in log


def test_the_log_names_the_columns_that_were_passed_over(tmp_path):
    _, log = read_text(tmp_path, as_text("x,y,copper,lead", X, Y, Z, 2 * Z))
    assert "copper, lead, those in copper are gridded" in log


RESULTS = ["<0.5", "ND<0.5", "< 0.5", "0.5 U", "ND (0.5)", "BDL", ">20", "3.5 J", "7"]


@pytest.mark.parametrize(("choice", "below"), [(0, [0.25] * 6), (1, [0.5] * 6), (2, [0] * 6), (3, [])])
def test_laboratory_results(tmp_path, choice, below):
    points, log = read_text(tmp_path, as_text("x,y,benzene", X, Y, RESULTS), non_detects=choice)
    assert points.values.tolist() == [*below, 20, 3.5, 7]
    assert "benzene has 6 results below the detection limit" in log
    assert "benzene has 1 result above" in log


def test_results_with_decimal_commas(tmp_path):
    points, _ = read_text(
        tmp_path, as_text("x;y;As", X.astype(int), Y.astype(int), ["<0,5", "1,25", "n.n."], separator=";")
    )
    assert points.values.tolist() == [0.25, 1.25, 0.25]


def test_a_column_of_mostly_non_detects_is_the_measurement(tmp_path):
    points, _ = read_text(tmp_path, as_text("x,y,depth,benzene", X, Y, Z, ["<0.1"] * 59 + ["8"]))
    assert set(points.values) == {0.05, 8}


def test_flags_and_other_texts_among_results(tmp_path):
    results = ["4500 D", "E0.04", "<0.5*", "2 U H", "250*", "7", "9 R", "broken", *["1"] * 9]
    points, log = read_text(tmp_path, as_text("Easting,Northing,tce", X, Y, results))
    assert points.values.tolist()[:7] == [4500, 0.04, 0.25, 1, 250, 7, 1]
    assert "'9 R', 'broken'" in log


def test_a_result_above_the_range_starts_no_comment(tmp_path):
    assert read_text(tmp_path, as_text("v,x,y", [">20", 3, ">20", 4], X, Y))[0].values.tolist() == [20, 3, 20, 4]


def test_non_detects_that_a_column_of_their_own_marks(tmp_path):
    marks, results, limits = ["<", "", "Not Detected", "J"], [50, 3, "", 4], [50, 1, 0.04, 1]
    text = as_text("x,y,depth,Result,Qualifier,Limit", X, Y, Z, results, marks, limits)
    assert read_text(tmp_path, text)[0].values.tolist() == [25, 3, 0.02, 4]
    assert read_text(tmp_path, text, columns="x,y,depth")[0].values.tolist() == Z[:4].tolist()
    wide = as_text("x,y,As,Pb_qual,Pb,As_qual", X, Y, [2, 4], ["U", ""], [6, 8], ["", "U"])
    assert read_text(tmp_path, wide, columns="x,y,As,Pb")[0].values.tolist() == [[2, 2], [3, 8]]


def test_a_lone_hot_spot_is_not_taken_for_the_detection_limit(tmp_path):
    assert read_text(tmp_path, as_text("x,y,v", X, Y, ["ND"] * 9 + [800]))[0].values[0] == 4


def test_one_cell_with_the_other_mark_makes_no_thousands(tmp_path):
    assert (
        read_text(tmp_path, as_text("x;y;v", X, Y, ["8.412", "<0,5", "12.300"], separator=";"))[0].values.max() == 12.3
    )


def test_a_decimal_comma_that_turns_up_late(tmp_path):
    rows = np.arange(2102)
    points, log = read_text(tmp_path, as_text("x;y;v", rows, rows % 7, [0] * 2100 + ["1,250", "2,375"], separator=";"))
    assert points.values.max() == 2.375
    assert "read as a decimal mark" in log


def test_rows_with_a_cell_too_many_are_quoted(tmp_path):
    _, log = read_text(tmp_path, as_text("name x y v", ["Ulm"] * 59 + ["Bad Ems"], X, Y, Z, separator=" "))
    assert "Skipped 1 row without the usual 4 cells, such as 'Bad Ems" in log


def random_table(chance):
    """Return the bytes of a table in a random dialect, and its x, y and values."""
    count = chance.randint(4, 40)
    origin, decimals = chance.choice([(0, 2), (-70, 5), (500_000, 2), (7_000_000, 4)])
    x, y = ([round(origin + chance.uniform(1, 20), decimals) for _ in range(count)] for _ in "xy")
    values = [round(chance.gauss(0, 10 ** chance.randint(-2, 2)), 5) for _ in range(count)]
    separator = chance.choice(",;\t| ")
    mark = chance.choice(".,") if separator != "," else "."
    value_format = chance.choice([".5f", ".9e", "+.5f"])
    columns = {
        chance.choice(["x", "Easting", "X_UTM"]): [f"{own:.{decimals}f}".replace(".", mark) for own in x],
        chance.choice(["y", "NORTHING", "y_m"]): [f"{own:.{decimals}f}".replace(".", mark) for own in y],
        chance.choice(["z", "Tiefe", "cu_ppm"]): [f"{own:{value_format}}".replace(".", mark) for own in values],
    }
    has_header = chance.random() < 0.7
    names = list(columns)
    if has_header:
        notes = ["dry", "a, b; c", 'the "old" well', "née Müller", "two words"]
        others = {"id": list(range(count)), "note": chance.choices(notes, k=count), "day": ["2020-01-02"] * count}
        columns |= {name: cells for name, cells in others.items() if chance.random() < 0.5}
        names = chance.sample(list(columns), len(columns))
    rows = [names] * has_header + list(zip(*(columns[name] for name in names)))
    text = io.StringIO()
    ending = chance.choice(["\n", "\r\n", "\r", "\n\n"])
    text.write(chance.choice(["", f"# sheet 4 of 12{ending}", f"Survey of the north field{ending}{ending}"]))
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])), [
        x,
        y,
        values,
    ]


@pytest.mark.parametrize("seed", range(10))
def test_any_table_in_any_dialect_reads_back(tmp_path, seed):
    chance = random.Random(seed)
    for _ in range(40):
        contents, expected = random_table(chance)
        (tmp_path / "a.txt").write_bytes(contents)
        points = read_points(tmp_path / "a.txt")
        np.testing.assert_allclose([points.x, points.y, points.values], expected, rtol=1e-9, err_msg=str(contents))


def damaged(contents, chance):
    """Return a table with some bytes changed, dropped or repeated, or else bytes that never were one."""
    if chance.random() < 0.2:
        start = chance.choice(
            [b"", b"\x1f\x8b", b"PK\x03\x04", b"LASF", b"CDF\x01", b"\x89HDF", b"\xd0\xcf\x11\xe0", b"\xff\xfe"]
        )
        return start + chance.randbytes(chance.randint(0, 500))
    pieces = [b"", b'"', b"\0", b"\n", b",", b" ", b"<", b"e999", b"nan", b"\xb0", "²٣".encode(), b"POINT(", b"#", b"-"]
    contents = bytearray(contents)
    for _ in range(chance.randint(1, 60)):
        start = chance.randrange(len(contents) + 1)
        contents[start : start + chance.randint(0, 12)] = chance.choice([*pieces, chance.randbytes(3)])
    return bytes(contents)


@pytest.mark.parametrize("seed", range(10))
def test_any_bytes_give_points_or_a_clear_error(tmp_path, seed):
    chance = random.Random(seed)
    outcomes = set()
    for _ in range(60):
        path = tmp_path / chance.choice(["a.csv", "a.xyz", "a.xlsx"])
        path.write_bytes(damaged(random_table(chance)[0], chance))
        try:
            points = read_points(path, columns=chance.choice(["", "1,2,3"]), crs=chance.choice(["", UTM, "EPSG:4326"]))
        except GridwrightError:
            outcomes.add("refused")
        else:
            assert np.isfinite([points.x, points.y, points.values]).all()
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
