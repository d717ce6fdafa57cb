"""Finding the interpreter and the remedies, in folder trees laid out like QGIS's installations."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from gridwright.core.base import dependencies
from gridwright.core.base.interpreter import VERSIONED_PYTHON, find_python

MAC = "QGIS final.app/Contents"
MAC_FILES = [f"{MAC}/MacOS/{name}" for name in ("QGIS", "python", VERSIONED_PYTHON)]
WINDOWS_FILES = ["QGIS 3/bin/python3.exe", "QGIS 3/bin/setup.bat", "QGIS 3/apps/Python312/python.exe"]
# The programs in the tree, then sys.executable, sys.base_exec_prefix and the interpreter to find.
INSTALLATIONS = {
    "macOS 3.44 and 4": (MAC_FILES, f"{MAC}/MacOS/QGIS", f"{MAC}/Frameworks", f"{MAC}/MacOS/python"),
    "macOS qgis_process": (
        MAC_FILES,
        f"{MAC}/MacOS/qgis_process.app/Contents/MacOS/qgis_process",
        f"{MAC}/Frameworks",
        f"{MAC}/MacOS/python",
    ),
    "macOS, prefix of the build machine": (MAC_FILES, f"{MAC}/MacOS/QGIS", "runner/vcpkg", f"{MAC}/MacOS/python"),
    "macOS worker": (MAC_FILES, f"{MAC}/MacOS/{VERSIONED_PYTHON}", f"{MAC}/Frameworks", f"{MAC}/MacOS/python"),
    "older macOS": (
        [f"{MAC}/MacOS/QGIS", f"{MAC}/MacOS/bin/{VERSIONED_PYTHON}"],
        f"{MAC}/MacOS/QGIS",
        f"{MAC}/MacOS",
        f"{MAC}/MacOS/bin/{VERSIONED_PYTHON}",
    ),
    "Windows": (WINDOWS_FILES, "QGIS 3/bin/qgis-bin.exe", "QGIS 3/apps/Python312", "QGIS 3/apps/Python312/python.exe"),
    "Linux with another Python first on PATH": (
        ["pyenv/python3", f"usr/bin/{VERSIONED_PYTHON}"],
        "pyenv/python3",
        "usr",
        f"usr/bin/{VERSIONED_PYTHON}",
    ),
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Pretend to run in one of the installations, and return its interpreter."""

    def lay_out(name):
        programs, executable, prefix, interpreter = INSTALLATIONS[name]
        for program in programs:
            (tmp_path / program).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / program).touch(0o755)
        monkeypatch.setattr(sys, "executable", str(tmp_path / executable))
        monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path / prefix))
        if name == "Windows":
            monkeypatch.setenv("OSGEO4W_ROOT", str(tmp_path / "QGIS 3"))
        return str(tmp_path / interpreter)

    monkeypatch.delenv("GRIDWRIGHT_PYTHON", raising=False)
    monkeypatch.delenv("OSGEO4W_ROOT", raising=False)
    return lay_out


def remedy(module):
    return dependencies.broken_package_message(dependencies.package_of(module), "fault")


@pytest.mark.parametrize("name", INSTALLATIONS)
def test_the_interpreter_is_found_and_named_in_the_remedy(install, name):
    interpreter = install(name)
    assert find_python() == interpreter
    assert f'"{interpreter}" -m pip install --user distributed' in remedy("distributed")
    assert "apt" not in remedy("scipy")


def test_osgeo4w_setup_is_named_only_where_it_is(install):
    install("Windows")
    Path(re.search(r"OSGeo4W Setup \((.*?)\).*python3-numba", remedy("numba"))[1]).unlink()
    assert "OSGeo4W" not in remedy("numba")
    assert "Check set-up" in remedy("numba")


@pytest.mark.parametrize("apt", ["/usr/bin/apt", None])
def test_apt_is_named_only_where_it_is_and_has_the_package(monkeypatch, apt):
    monkeypatch.setattr(sys, "base_exec_prefix", "/usr")
    monkeypatch.setattr(shutil, "which", lambda _: apt)
    assert ("sudo apt install python3-scipy" in remedy("scipy.spatial")) == bool(apt)
    assert "apt" not in remedy("laspy")


@pytest.mark.parametrize(("version", "passes"), [("1.20.1", False), ("1.9", False), ("1.21.0rc1", True), ("2.0", True)])
def test_versions_are_compared_as_numbers(monkeypatch, version, passes):
    monkeypatch.setattr(sys.modules["numpy"], "__version__", version)
    if passes:
        assert dependencies.require("numpy") is sys.modules["numpy"]
    else:
        with pytest.raises(dependencies.PackageError, match=f"numpy 1.21 or newer, and this is {version}.*current"):
            dependencies.require("numpy")
