"""Lists the algorithms."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from ..algorithms.binning import PointsBinning, SwathBinning
from ..algorithms.check_setup import CheckSetup
from ..algorithms.comparison import CompareSurfaces
from ..algorithms.convolution import ResampleConvolution, ResampleHypersurface, ResampleOptimal, SwathConvolution
from ..algorithms.energy import PointsEnergy, SwathEnergy
from ..algorithms.families.base import icon_path
from ..algorithms.idw import PointsIdw, SwathIdw
from ..algorithms.kriging import PointsKriging, SwathKriging
from ..algorithms.least_squares import LeastSquaresAtPoints, PointsLeastSquares, SwathLeastSquares
from ..algorithms.nearest import PointsNearest, SwathNearest
from ..algorithms.sample_data import SampleData
from ..algorithms.splat import PointsSplat, SwathSplat
from ..algorithms.triangles import PointsLinear, PointsNaturalNeighbour, SwathLinear, SwathNaturalNeighbour
from ..algorithms.validation import PointsAuto, SwathAuto, TuneSwath
from ..algorithms.variogram import Variogram

ALGORITHMS = (
    *(PointsNearest, PointsIdw, PointsSplat, PointsLinear, PointsNaturalNeighbour, PointsBinning),
    *(SwathNearest, SwathIdw, SwathSplat, SwathLinear, SwathNaturalNeighbour, SwathBinning),
    *(PointsEnergy, SwathEnergy, ResampleConvolution, ResampleOptimal, ResampleHypersurface, SwathConvolution),
    *(PointsAuto, SwathAuto, TuneSwath, CompareSurfaces, CheckSetup, SampleData),
    *(PointsKriging, PointsLeastSquares, SwathKriging, SwathLeastSquares, Variogram, LeastSquaresAtPoints),
)


class GridwrightProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "gridwright"

    def name(self) -> str:
        return "Gridwright"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("gridwright")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
