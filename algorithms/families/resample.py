"""The input that the algorithms for regular rasters share."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingParameterBand, QgsProcessingParameterCrs, QgsProcessingParameterRasterLayer

from ...core.base.feedback import Feedback
from ...core.io.readers.options import ImageInput
from ..parameters.definitions import Parameter, basic, tr
from ..parameters.missing import missing_value_parameters, missing_values
from ..parameters.values import Values
from .base import GridwrightAlgorithm


class ResampleAlgorithm(GridwrightAlgorithm):
    """An algorithm whose input is a georeferenced raster."""

    family = "resample"
    manual_page = "resampling"
    offers_angles = False
    unused_parameters = ("MAX_DISTANCE",)

    def group(self) -> str:
        return tr("Resample rasters")

    def family_keywords(self) -> str:
        return tr(
            "raster,resample,warp,reproject,enlarge,shrink,upsample,downsample,resolution,shift,align,cubic,lanczos,"
            "interpolation,dem,terrain"
        )

    def input_help(self) -> str:
        return tr(
            "Give another cell size, extent or CRS, or a raster to match. The kernel widens when cells grow, so that "
            "nothing aliases. A cell gets a value if the input cell under its centre has one, and nodata never "
            "enters a value."
        )

    def input_parameters(self) -> list[Parameter]:
        return [
            basic(QgsProcessingParameterRasterLayer("INPUT", tr("Raster")), tr("Georeferenced; it may be rotated.")),
            basic(
                QgsProcessingParameterBand(
                    "BANDS", tr("Bands"), parentLayerParameterName="INPUT", optional=True, allowMultiple=True
                ),
                tr("Empty: all."),
            ),
            basic(
                QgsProcessingParameterCrs("SOURCE_CRS", tr("CRS of the raster"), optional=True),
                tr("Overrides the input's CRS, or gives it one."),
            ),
            *missing_value_parameters(),
        ]

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> ImageInput:
        raster = self.raster("INPUT")
        return ImageInput(
            path=raster.path,
            bands=values.integers("BANDS"),
            crs=values.crs("SOURCE_CRS"),
            layer_crs=raster.crs,
            **missing_values(values),
        )
