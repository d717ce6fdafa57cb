"""The plugin as it is shipped: its ZIP, its wheel, its models and its reference."""

import configparser
import json
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from osgeo import gdal, ogr

from gridwright.core.jobs.simulation import valley
from helpers import ROOT, assert_rectified, read_raster


def output_of(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(
        output_of(sys.executable, ROOT / "scripts" / "package", tmp_path_factory.mktemp("zip"))
    ) as made:
        yield made


@pytest.fixture(scope="module")
def installed(archive, tmp_path_factory):
    """Run qgis_process on the unpacked ZIP, in a clean profile and a folder that holds the sample data."""
    folder = tmp_path_factory.mktemp("installed")
    archive.extractall(folder)
    environment = {
        **os.environ,
        "GRIDWRIGHT_PLUGIN": str(folder / "gridwright"),
        "GRIDWRIGHT_PACKAGES": str(ROOT / ".packages"),
    }

    def run(algorithm, *parameters):
        output_of(ROOT / "scripts" / "qgis-process", "run", algorithm, "--", *parameters, cwd=folder, env=environment)
        return folder

    run("gridwright:sampledata", f"OUTPUT={folder}")
    return run


def test_the_zip_meets_the_repositorys_rules(archive):
    names, metadata = archive.namelist(), configparser.ConfigParser()
    metadata.read_string(archive.read("gridwright/metadata.txt").decode())
    assert {"author", "email", "tracker", "repository", "about"} <= set(metadata["general"])
    assert {"gridwright/LICENSE", f"gridwright/{metadata['general']['icon']}"} <= set(names)
    assert all(re.fullmatch(r"gridwright/(LICENSE|[\w/-]+\.(py|md|txt|png|svg|model3))", name) for name in names)
    assert os.path.getsize(archive.filename) < 25e6
    code = b"".join(archive.read(name) for name in names if name.endswith(".py"))
    assert not re.search(rb"import pickle|\b(eval|exec)\(|shell=True", code)


def test_tune_and_rectify(installed):
    folder = installed("gridwright/models/tune_and_rectify.model3", "swath=cube.img", "rectify:Rectified=map.tif")
    assert_rectified(folder / "map.tif", folder / "truth.tif")


def test_variogram_kriging_and_contours(installed):
    outputs = "kriging:Surface=rain.tif", "contours:Contours=lines.gpkg"
    folder = installed("gridwright/models/kriging_contours.model3", "points=survey.gpkg", "field=rain", *outputs)
    used = json.loads(gdal.Open(str(folder / "rain.tif")).GetMetadataItem("GRIDWRIGHT_PARAMETERS"))["variogram"]
    contours = ogr.Open(str(folder / "lines.gpkg"))
    assert used["nugget"] == pytest.approx(9, rel=0.5)
    assert {80, 90, 100} <= {feature["value"] for feature in contours.GetLayer()}


def test_lidar_to_surface_and_hillshade(installed):
    outputs = "surface:Surface=town.tif", "shade:Hillshade=shade.tif"
    folder = installed("gridwright/models/lidar_hillshade.model3", "lidar=town.las", "cell=1", *outputs)
    assert (
        38.5 < np.nanmin(read_raster(folder / "town.tif")[0]) < np.nanmedian(read_raster(folder / "town.tif")[0]) < 41.2
    )
    assert np.nanstd(read_raster(folder / "shade.tif")[0]) > 10


def test_the_sample_contours_and_their_breakline_give_the_valley(installed):
    given = "INPUT=contours.gpkg", "FIELD=height", "BREAKLINES=stream.gpkg", "CELL_SIZE=10", "OUTPUT=terrain.tif"
    values, x, y = read_raster(installed("gridwright:pointsspline", *given) / "terrain.tif")
    errors = values[0] - valley.height(x - x.min() + 5, y - y.min() + 5)
    assert np.sqrt(np.mean(errors**2)) < 1.2
    column, row = valley.stream(50)[1:-1, :2].T.astype(int) // 10
    assert abs(errors[-1 - row, column]).max() < 0.5


def test_the_wheel_holds_the_core_and_runs_the_documented_example(archive, tmp_path):
    archive.extractall(tmp_path / "source")
    (tmp_path / "source" / "gridwright" / "pyproject.toml").write_bytes((ROOT / "pyproject.toml").read_bytes())
    options = "--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "site"
    output_of(sys.executable, "-m", "pip", "install", *options, tmp_path / "source" / "gridwright")
    wanted = {name for name in archive.namelist() if name.startswith("gridwright/core/")}
    assert not [name for name in wanted if not (tmp_path / "site" / name).exists()]
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)[1]
    assert output_of(sys.executable, "-c", example, cwd=tmp_path / "site") == example.rsplit("# ", 1)[1].strip()


@pytest.mark.parametrize(("script", "page"), [("reference", "reference"), ("python_reference", "python-reference")])
def test_the_references_are_current(script, page):
    written = output_of(ROOT / "scripts" / "with-package", sys.executable, ROOT / "scripts" / f"{script}.py")
    assert written == (ROOT / "docs" / f"{page}.md").read_text().strip(), "run scripts/reference"
