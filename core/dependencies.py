"""Imports a package when a run needs it, and says how to get it if it is missing."""

from __future__ import annotations

import importlib
from typing import Any

from .errors import GridwrightError


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except Exception as error:  # a broken numba raises more than ImportError
        name = module.split(".")[0].replace("osgeo", "gdal")
        raise GridwrightError(
            f"Gridwright needs {name}, which QGIS's Python cannot load ({type(error).__name__}: {error}). "
            f"Install the package python3-{name} with apt or the OSGeo4W installer; "
            f"elsewhere run: python3 -m pip install {name}, with QGIS's Python."
        ) from None
