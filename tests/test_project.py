"""The checkout as a user meets it."""

import ast
import configparser
import subprocess
import sys

import tomllib

import gridwright
from gridwright.core.base.dependencies import PACKAGES
from helpers import ROOT, assert_rectified


def python(code):
    command = [ROOT / "scripts" / "with-package", sys.executable, "-c", code]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_demo_rectifies_through_qgis_process(tmp_path):
    subprocess.run([ROOT / "scripts" / "demo", tmp_path], check=True)
    assert_rectified(tmp_path / "rectified.tif", tmp_path / "truth.tif")
    assert (tmp_path / "before_after.png").read_bytes().startswith(b"\x89PNG")


def test_the_qgis_side_never_imports_numba():
    assert "numba" not in python("import sys, gridwright.provider.plugin; print(*sys.modules)").split()


def test_the_core_imports_neither_qgis_nor_dask():
    loaded = python("import sys, gridwright.core.jobs.run; from gridwright.core import *; print(*sys.modules)").split()
    assert not {"qgis", "PyQt5", "PyQt6", "dask", "distributed"} & set(loaded)


def test_a_package_of_the_core_imports_only_from_those_below_it():
    levels = {"base": 0, "geometry": 1, "samples": 2, "gridding": 3, "methods": 4, "io": 4, "pipeline": 5, "jobs": 6}
    upward = []
    for path in (ROOT / "core").glob("*/**/*.py"):
        folders = path.relative_to(ROOT / "core").parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(folders) + 1:
                imported = node.module.split(".")[0]
                if levels[imported] >= levels[folders[0]]:
                    upward.append(f"{path.relative_to(ROOT)} imports {node.module}")
    assert not upward
    assert {path.parent.name for path in (ROOT / "core").glob("*/__init__.py")} == set(levels)


def test_the_oldest_versions_are_those_that_pip_is_told():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = {*project["dependencies"], *project["optional-dependencies"]["lidar"]}
    checked = {f"{own.pip_name or own.name}>={own.minimum}" for own in PACKAGES if own.minimum != "0"}
    assert {requirement.lower() for requirement in listed} == checked


def test_the_versions_agree():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == gridwright.__version__
