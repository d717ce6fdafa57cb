"""Imports a package when a run needs it, and says how to get it if it is missing."""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path
from typing import Any

from .errors import GridwrightError

PRIVATE = {"numba": "numba", "laspy": '"laspy[lazrs]"', "lazrs": '"laspy[lazrs]"'}  # checksetup can install these


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except Exception as error:  # a broken numba raises more than ImportError
        raise GridwrightError(
            f"Gridwright needs {package_of(module)}, which QGIS's Python cannot load "
            f"({type(error).__name__}: {error}). {remedy(module)}"
        ) from None


def package_of(module: str) -> str:
    return module.split(".")[0].replace("osgeo", "gdal")


def remedy(module: str, platform: str = sys.platform) -> str:
    name = package_of(module)
    pip = f"-m pip install --user {PRIVATE.get(name, name)}"
    if platform == "darwin":
        way = f"in Terminal, run: {sys.base_exec_prefix}/bin/python3 {pip}"
    elif name in ("laspy", "lazrs") or (platform == "win32" and name == "distributed"):
        way = f"in the OSGeo4W Shell, run: python {pip}" if platform == "win32" else f"run: python3 {pip}"
    elif platform == "win32":
        way = f"run OSGeo4W Setup, choose Advanced Install, and select python3-{name} under Libs"
    else:
        way = f"install the package python3-{name}, as in: sudo apt install python3-{name}"
    if name in PRIVATE:
        return f"Run Gridwright's 'Check set-up' (gridwright:checksetup) with INSTALL on. Or {way}"
    return f"To get it, {way}"


def private_folders() -> list[Path]:
    """Return where packages lie that QGIS itself never sees: the user's folder, and that of `scripts/install`."""
    usual = Path.home() / ("Library/Application Support" if sys.platform == "darwin" else ".local/share")
    data = os.environ.get("XDG_DATA_HOME") or os.environ.get("LOCALAPPDATA") or usual
    roots = (
        os.environ.get("GRIDWRIGHT_PACKAGES") or Path(data, "gridwright"),
        Path(__file__).resolve().parents[1] / ".packages",
    )
    return [Path(root, "python{}.{}".format(*sys.version_info)) for root in roots]
