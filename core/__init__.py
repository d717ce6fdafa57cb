"""Gridding on arrays, with no QGIS or Qt.

Names load on first use: QGIS imports light modules from here and must never import numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import GridwrightError as GridwrightError
    from .feedback import Feedback as Feedback
    from .geometry.grid import Grid as Grid
    from .methods.idw import InverseDistance as InverseDistance
    from .methods.kriging import Kriging as Kriging
    from .methods.nearest import Nearest as Nearest
    from .methods.splat import Splat as Splat
    from .readers.swath import read_swath as read_swath
    from .rectification import Raster as Raster
    from .rectification import rectify as rectify
    from .swath.metric import Anisotropy as Anisotropy
    from .swath.metric import Metric as Metric
    from .swath.swath import Swath as Swath

_MODULES = {
    "Anisotropy": "swath.metric",
    "Feedback": "feedback",
    "Grid": "geometry.grid",
    "GridwrightError": "errors",
    "InverseDistance": "methods.idw",
    "Kriging": "methods.kriging",
    "Metric": "swath.metric",
    "Nearest": "methods.nearest",
    "Raster": "rectification",
    "Splat": "methods.splat",
    "Swath": "swath.swath",
    "read_swath": "readers.swath",
    "rectify": "rectification",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
