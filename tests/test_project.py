"""The checkout as a user meets it."""

import configparser
import subprocess
import sys

import numpy as np
import tomllib

import gridwright
from gridwright.core.dependencies import PACKAGES
from helpers import ROOT, read_raster


def python(code):
    command = [ROOT / "scripts" / "with-package", sys.executable, "-c", code]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_demo_rectifies_through_qgis_process(tmp_path):
    subprocess.run([ROOT / "scripts" / "demo", tmp_path], check=True)
    rectified = read_raster(tmp_path / "rectified.tif")[0]
    assert 0.4 < np.isfinite(rectified).mean() < 0.9
    assert abs(np.nanmedian(rectified[0]) / np.median(read_raster(tmp_path / "truth.tif")[0]) - 1) < 0.05
    assert (tmp_path / "before_after.png").read_bytes().startswith(b"\x89PNG")


def test_the_qgis_side_never_imports_numba():
    assert "numba" not in python("import sys, gridwright.provider.plugin; print(*sys.modules)").split()


def test_the_core_imports_neither_qgis_nor_dask():
    loaded = python("import sys, gridwright.core.jobs.run; from gridwright.core import *; print(*sys.modules)").split()
    assert not {"qgis", "PyQt5", "PyQt6", "dask", "distributed"} & set(loaded)


def test_the_oldest_versions_are_those_that_pip_is_told():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = {*project["dependencies"], *project["optional-dependencies"]["lidar"]}
    checked = {f"{own.pip_name or own.name}>={own.minimum}" for own in PACKAGES if own.minimum != "0"}
    assert {requirement.lower() for requirement in listed} == checked


def test_the_versions_agree():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == gridwright.__version__
