"""Gridding on arrays, with no QGIS or Qt.

Names load on first use: QGIS imports light modules from here and must never import numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .covariance.drift import Covariate as Covariate
    from .covariance.experimental import LagClasses as LagClasses
    from .covariance.models import Model as Model
    from .covariance.models import Variogram as Variogram
    from .energy.potentials import Potential as Potential
    from .errors import GridwrightError as GridwrightError
    from .feedback import Feedback as Feedback
    from .filtering import Filtered as Filtered
    from .filtering import filter_points as filter_points
    from .geometry.grid import Grid as Grid
    from .methods.binning import Binning as Binning
    from .methods.binning import Statistic as Statistic
    from .methods.convolution import Convolution as Convolution
    from .methods.convolution import Hypersurface as Hypersurface
    from .methods.convolution import ImageCovariance as ImageCovariance
    from .methods.convolution import Optimal as Optimal
    from .methods.energy import Energy as Energy
    from .methods.energy import Preset as Preset
    from .methods.idw import InverseDistance as InverseDistance
    from .methods.kriging import Kriging as Kriging
    from .methods.least_squares import LeastSquares as LeastSquares
    from .methods.linear import Linear as Linear
    from .methods.natural_neighbour import NaturalNeighbour as NaturalNeighbour
    from .methods.nearest import Nearest as Nearest
    from .methods.splat import Splat as Splat
    from .points.points import Points as Points
    from .points.points import Repeats as Repeats
    from .points.stretch import Stretch as Stretch
    from .readers.image import read_image as read_image
    from .readers.points import read_points as read_points
    from .readers.swath import read_swath as read_swath
    from .regridding import Raster as Raster
    from .regridding import regrid as regrid
    from .resampling.image import Image as Image
    from .resampling.kernels import Kernel as Kernel
    from .swath.metric import Anisotropy as Anisotropy
    from .swath.metric import Metric as Metric
    from .swath.swath import Swath as Swath
    from .validation.choosing import Auto as Auto
    from .validation.comparison import Comparison as Comparison
    from .validation.cross import cross_validate as cross_validate
    from .validation.folds import Scheme as Scheme
    from .validation.folds import Validation as Validation
    from .validation.tuning import Tuned as Tuned
    from .variography import Variography as Variography
    from .variography import fit_variogram as fit_variogram

_MODULES = {
    "Anisotropy": "swath.metric",
    "Auto": "validation.choosing",
    "Binning": "methods.binning",
    "Comparison": "validation.comparison",
    "Convolution": "methods.convolution",
    "Covariate": "covariance.drift",
    "Energy": "methods.energy",
    "Feedback": "feedback",
    "Filtered": "filtering",
    "Grid": "geometry.grid",
    "GridwrightError": "errors",
    "Hypersurface": "methods.convolution",
    "Image": "resampling.image",
    "ImageCovariance": "methods.convolution",
    "InverseDistance": "methods.idw",
    "Kernel": "resampling.kernels",
    "Kriging": "methods.kriging",
    "LagClasses": "covariance.experimental",
    "LeastSquares": "methods.least_squares",
    "Linear": "methods.linear",
    "Metric": "swath.metric",
    "Model": "covariance.models",
    "NaturalNeighbour": "methods.natural_neighbour",
    "Nearest": "methods.nearest",
    "Optimal": "methods.convolution",
    "Points": "points.points",
    "Potential": "energy.potentials",
    "Preset": "methods.energy",
    "Raster": "regridding",
    "Repeats": "points.points",
    "Scheme": "validation.folds",
    "Splat": "methods.splat",
    "Statistic": "methods.binning",
    "Stretch": "points.stretch",
    "Swath": "swath.swath",
    "Tuned": "validation.tuning",
    "Validation": "validation.folds",
    "Variogram": "covariance.models",
    "Variography": "variography",
    "cross_validate": "validation.cross",
    "filter_points": "filtering",
    "fit_variogram": "variography",
    "read_image": "readers.image",
    "read_points": "readers.points",
    "read_swath": "readers.swath",
    "regrid": "regridding",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
