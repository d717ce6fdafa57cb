"""What a report tells of a map."""

import html
import re

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingFeedback, QgsVectorLayer

from helpers import EAST, NORTH, UTM, read_raster, scan, scene, write_raster, write_swath

X, Y = np.random.default_rng(0).uniform(0, 40, (2, 120)) + np.array([[EAST], [NORTH]])
NOISE = np.random.default_rng(1).normal(size=X.size)
BOTH = "nearest idw splat linear naturalneighbour binning kriging leastsquares energy deconvolution"
NAMES = [family + method for family in ("points", "swath") for method in BOTH.split()]
NAMES += ["pointsspline", "swatharea", "swathconvolution", "mosaicswaths"]
NAMES += ["resampleconvolution", "resampleoptimal", "resamplehypersurface"]


def table(folder, values, x=X, y=Y):
    np.savetxt(folder / "points.csv", np.c_[x, y, values], delimiter=",", header="x,y,zinc", comments="")
    return {"POINT_FILE": str(folder / "points.csv"), "SOURCE_CRS": UTM}


@pytest.fixture
def reported(run, tmp_path):
    def call(name, **parameters):
        feedback = QgsProcessingFeedback()
        outputs = run(name, feedback, OUTPUT_REPORT=str(tmp_path / "report.html"), **parameters)
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        words = html.unescape(re.sub(r"\s*(<[^>]*>\s*)+", " ", page.partition("<body>")[2]))
        return words, page, outputs, feedback.textLog()

    return call


def figure(words, label):
    return float(re.search(re.escape(label) + r" (-?[\d,.]*\d)", words)[1].replace(",", ""))


def test_every_tool_that_makes_a_map_offers_one():
    provider = QgsApplication.processingRegistry().providerById("gridwright")
    makers = [own for own in provider.algorithms() if own.parameterDefinition("CELL_SIZE")]
    assert {own.name() for own in makers} == {*NAMES, "pointsauto", "swathauto"}
    assert all(own.parameterDefinition("OUTPUT_REPORT") for own in makers)


@pytest.mark.parametrize("name", NAMES)
def test_a_smooth_field_is_trusted(reported, tmp_path, name):
    x, y = scan("straight")
    if name.startswith("points"):
        given = table(tmp_path, scene(X, Y))
    elif name.startswith("resample"):
        values = scene(EAST + np.arange(50.0), NORTH - np.arange(40.0)[:, None])
        given = {"INPUT": write_raster(tmp_path / "a.tif", values, crs=UTM, geotransform=(EAST, 1, 0, NORTH, 0, -1))}
    else:
        given = {"FILES" if name == "mosaicswaths" else "INPUT": write_swath(tmp_path, scene(x, y), x, y)}
    words, page, _, log = reported(name, CELL_SIZE=2, **given)
    answer = "Binning guesses nothing" if name.endswith("binning") else "(Yes|Mostly)"
    assert re.search(rf"^[^.]* Can I trust this map\? {answer}", words)
    assert page.count("<img") >= 2
    assert "Suspect samples" in words
    assert "Can the map be trusted?" in log


def test_classes_at_points_are_judged_whatever_their_codes(reported, tmp_path):
    classes = (X - EAST) // 14
    reasons = [
        re.search(r"\d+% of the left-out samples get their own class", reported("pointsnearest", **given)[0])[0]
        for codes in ([1, 2, 3], [10, 90, 11])
        for given in [table(tmp_path, np.take(codes, classes.astype(int)))]
    ]
    assert reasons[0] == reasons[1]


def test_noise_is_not_trusted(reported, tmp_path):
    words, _, _, log = reported("pointsidw", **table(tmp_path, NOISE))
    assert "Can I trust this map? No." in words
    assert "Can the map be trusted? No." in log
    assert figure(words, "taking the mean everywhere") == pytest.approx(NOISE.std(), rel=0.2)


def test_leave_one_out_is_that_of_a_brute_force_search(reported, tmp_path):
    values = scene(X, Y)
    distances = np.hypot(X - X[:, None], Y - Y[:, None]) + np.diag(np.full(X.size, np.inf))
    expected = np.sqrt(np.mean((values[distances.argmin(axis=1)] - values) ** 2))
    words, *_ = reported("pointsnearest", **table(tmp_path, values))
    assert figure(words, "leave-one-out gives an RMSE of") == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", ["pointslinear", "pointskriging"])
def test_a_blunder_is_named_whatever_the_method(reported, tmp_path, name):
    values = scene(X, Y) + 0.3 * NOISE
    values[7] += 60
    words, *_ = reported(name, **table(tmp_path, values))
    assert f"X Y Observed Predicted {X[7]:.9g} {Y[7]:.9g}" in words


def test_the_share_outside_the_samples_and_the_warnings_are_told(reported, tmp_path):
    x, y = (axis.ravel() for axis in np.meshgrid(EAST + np.arange(0, 41, 4.0), NORTH + np.arange(0, 41, 4.0)))
    given = table(tmp_path, scene(x, y), x, y) | {"SOURCE_CRS": None}
    words, *_ = reported("pointsidw", **given, EXTENT=f"{EAST},{EAST + 160},{NORTH},{NORTH + 40}", CELL_SIZE=0.5)
    assert "75% of the map lies outside" in words
    assert "Can I trust this map? At best close to the samples." in words
    assert 'The input has no CRS, so it is gridded as a plane. Set "CRS of the points" [SOURCE_CRS]' in words


@pytest.mark.parametrize("spoiling", [{"CELL_SIZE": 30}, {"DATA_TYPE": 2}])
def test_a_raster_that_spoils_a_good_method_is_not_trusted(reported, tmp_path, spoiling):
    words, *_ = reported("pointsidw", **table(tmp_path, scene(X, Y) / 1000), **spoiling)
    assert re.search(r"Can I trust this map\? (No|Only roughly)\..*But the raster that was written misses", words)


def test_passes_that_disagree_are_not_trusted(reported, tmp_path):
    x, y = scan("straight")
    for number in (1, 2):
        (tmp_path / str(number)).mkdir()
    paths = [write_swath(tmp_path / str(number), scene(x, y) + 500 * number, x, y) for number in (1, 2)]
    words, *_ = reported("mosaicswaths", INPUTS=paths)
    assert "Can I trust this map? No." in words


def test_a_report_that_fails_costs_no_map(reported, tmp_path):
    words, _, outputs, _ = reported("pointsnearest", **table(tmp_path, 1e160 * scene(X, Y)))
    assert "The map was written, but" in words
    assert np.nanmin(read_raster(outputs["OUTPUT"])[0]) > 1e161


@pytest.mark.parametrize("name", ["pointsidw", "pointskriging", "pointsauto", "swathidw", "swathnearest", "swathauto"])
def test_directions_are_judged_alike_across_north(reported, tmp_path, name):
    x, y = (X, Y) if name.startswith("points") else scan("straight")
    veer = 60 * (x - x.mean()) / np.ptp(x)
    figures = []
    for directions in (veer + 180, veer % 360):
        given = table(tmp_path, directions) if x.ndim == 1 else {"INPUT": write_swath(tmp_path, directions, x, y)}
        if name == "swathnearest":  # it has no ANGLES, and goes by the band's name and unit
            dataset = gdal.Open(given["INPUT"], gdal.GA_Update)
            dataset.GetRasterBand(1).SetDescription("wind direction")
            dataset.GetRasterBand(1).SetUnitType("degree")
            del dataset
        words, *_ = reported(name, ANGLES=True, **given)
        assert "Can I trust this map? Yes" in words
        assert "Of the 2 bands" not in words
        figures.append([figure(words, "error (RMSE)"), figure(words, "the mean everywhere")])
    assert figures[1] == pytest.approx(figures[0], rel=0.05, abs=0.01)
    assert figures[1][1] == pytest.approx(veer.std(), rel=0.25)


def test_random_directions_are_not_trusted(reported, tmp_path):
    directions = np.random.default_rng(2).uniform(0, 360, X.size)
    words, *_ = reported("pointsidw", **table(tmp_path, directions), ANGLES=True)
    assert "Can I trust this map? No." in words
    assert figure(words, "error (RMSE)") == pytest.approx(180 / 3**0.5, rel=0.15)


def test_what_cannot_be_tested_says_why(reported, tmp_path):
    few, *_ = reported("pointsidw", **table(tmp_path, NOISE[:8], X[:8], Y[:8]))
    counts, *_ = reported("pointsbinning", **table(tmp_path, NOISE), STATISTIC=5)
    unreached, *_ = reported("pointsnearest", **table(tmp_path, scene(X, Y)), RADIUS=0.2)
    assert "could not be tested. With these settings" in unreached
    assert "could not be tested. A test needs 20 positions" in few
    assert "could not be tested. Its cells describe their samples" in counts


def test_kriging_reports_its_own_rmse_and_names_its_model(reported, tmp_path):
    words, _, outputs, _ = reported("pointskriging", **table(tmp_path, scene(X, Y) + NOISE), MODEL=1)
    assert figure(words, "Root mean square error (RMSE)") == pytest.approx(outputs["RMSE"], rel=0.006)
    assert "Variogram model spherical" in words
    assert words.index("Can I trust") < words.index("Suspect samples") < words.index("The variogram of zinc")


def test_the_automatic_choice_marks_its_winner(reported, tmp_path):
    words, page, outputs, _ = reported("pointsauto", **table(tmp_path, scene(X, Y) + NOISE))
    algorithm = outputs["ALGORITHM"].partition(":")[2]
    assert re.search(rf'<tr class="marked"><td>[\w ]+ \(winner\)</td><td>{algorithm}<', page)
    assert "Here, leave-one-out gives" in words


def test_a_mask_limits_a_comparison(run, tmp_path):
    options = {"crs": UTM, "geotransform": (EAST, 1, 0, NORTH, 0, -1)}
    surface = write_raster(tmp_path / "a.tif", np.arange(20.0) + np.zeros((10, 1)), **options)
    zero = write_raster(tmp_path / "b.tif", np.zeros((10, 20)), **options)
    corners = [(EAST + dx, NORTH - dy) for dx, dy in [(2, 0), (6, 0), (6, 5), (2, 5), (2, 0)]]
    ring = ",".join(f"{x} {y}" for x, y in corners)
    (tmp_path / "mask.csv").write_text(f'id,WKT\n1,"POLYGON(({ring}))"\n')
    found = run("comparesurfaces", INPUT=surface, REFERENCE=zero, MASK=QgsVectorLayer(str(tmp_path / "mask.csv")))
    assert (found["COUNT"], found["BIAS"]) == (20, 3.5)
    assert np.isfinite(read_raster(found["OUTPUT"])[0]).sum() == 20
