"""The methods that make a raster from samples. The automatic choice, jobs and the tests all go through this list."""

from __future__ import annotations

from ..gridding.contract import Method
from .area.method import AreaWeighting
from .binning.method import Binning
from .deconvolution.method import Deconvolution
from .energy.method import Energy
from .idw import InverseDistance
from .kriging.least_squares import LeastSquares
from .kriging.method import Kriging
from .linear import Linear
from .natural_neighbour import NaturalNeighbour
from .nearest import Nearest
from .resampling.convolution import Convolution, Hypersurface
from .resampling.optimal_estimator import Optimal
from .splat import Splat
from .spline.method import Spline

# Each can be made without arguments.
METHODS: tuple[type[Method], ...] = (
    Nearest,
    InverseDistance,
    Splat,
    Linear,
    NaturalNeighbour,
    Binning,
    AreaWeighting,
    Spline,
    Kriging,
    LeastSquares,
    Energy,
    Deconvolution,
    Convolution,
    Optimal,
    Hypersurface,
)
