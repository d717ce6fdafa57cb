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
    from .methods.binning import Binning as Binning
    from .methods.binning import Statistic as Statistic
    from .methods.idw import InverseDistance as InverseDistance
    from .methods.kriging import Kriging as Kriging
    from .methods.linear import Linear as Linear
    from .methods.natural_neighbour import NaturalNeighbour as NaturalNeighbour
    from .methods.nearest import Nearest as Nearest
    from .methods.splat import Splat as Splat
    from .points.points import Points as Points
    from .points.points import Repeats as Repeats
    from .points.stretch import Stretch as Stretch
    from .readers.points import read_points as read_points
    from .readers.swath import read_swath as read_swath
    from .regridding import Raster as Raster
    from .regridding import regrid as regrid
    from .swath.metric import Anisotropy as Anisotropy
    from .swath.metric import Metric as Metric
    from .swath.swath import Swath as Swath

_MODULES = {
    "Anisotropy": "swath.metric",
    "Binning": "methods.binning",
    "Feedback": "feedback",
    "Grid": "geometry.grid",
    "GridwrightError": "errors",
    "InverseDistance": "methods.idw",
    "Kriging": "methods.kriging",
    "Linear": "methods.linear",
    "Metric": "swath.metric",
    "NaturalNeighbour": "methods.natural_neighbour",
    "Nearest": "methods.nearest",
    "Points": "points.points",
    "Raster": "regridding",
    "Repeats": "points.points",
    "Splat": "methods.splat",
    "Statistic": "methods.binning",
    "Stretch": "points.stretch",
    "Swath": "swath.swath",
    "read_points": "readers.points",
    "read_swath": "readers.swath",
    "regrid": "regridding",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
