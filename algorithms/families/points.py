"""The inputs that the point algorithms share."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
)

from ...core.base.errors import GridwrightError
from ...core.base.feedback import Feedback
from ...core.io.readers.options import PointInput
from ..compat import POINTS
from ..layers.point_layer import PointLayer, optional_point_layer
from ..parameters.definitions import Parameter, advanced, basic, choice, number, tr
from ..parameters.values import Values
from .base import GridwrightAlgorithm

INTENSITY = 1  # its position among ATTRIBUTE's choices


class PointAlgorithm(GridwrightAlgorithm):
    """An algorithm whose input is a point layer, or a lidar or text file."""

    family = "points"
    keeps_order = False  # True if the results are matched to the features afterwards
    _layer: PointLayer | None = None

    def group(self) -> str:
        return tr("Grid points")

    def family_keywords(self) -> str:
        return tr("points,interpolation,grid,raster,surface,dem,lidar,las,laz,xyz,csv")

    def input_help(self) -> str:
        return tr(
            "Give a point layer, or a LAS, LAZ, CSV or XYZ file. Points without a value are skipped and counted. "
            "The log states every value that was derived from the data."
        )

    def input_parameters(self) -> list[Parameter]:
        # QGIS refuses what no filter matches, and a folder's name has no dot.
        file_filter = tr("Points (*.las *.laz *.csv *.xyz *.txt *.tsv *.dat);;All files (*)")
        statistics = [tr("Mean"), tr("Median"), tr("Minimum"), tr("Maximum")]
        return [
            basic(
                QgsProcessingParameterFeatureSource("INPUT", tr("Point layer"), [POINTS], optional=True),
                tr("Points or multipoints. The selection, filter and unsaved edits are honoured."),
            ),
            basic(
                QgsProcessingParameterField(
                    "FIELD", tr("Field to grid"), parentLayerParameterName="INPUT", optional=True
                ),
                tr("Numbers, also if stored as text. Empty: the points' Z."),
            ),
            basic(
                QgsProcessingParameterFile(
                    "POINT_FILE", tr("Or a lidar or text file"), optional=True, fileFilter=file_filter
                ),
                tr("LAS, LAZ, CSV or XYZ, instead of a layer. For tiles, type their folder or a wildcard: *.laz."),
            ),
            advanced(
                QgsProcessingParameterString("COLUMNS", tr("Text columns: x,y,value"), optional=True),
                tr("By name or by number from 1, as in lon,lat,depth or 1,2,4. Empty: detected."),
            ),
            basic(
                QgsProcessingParameterString("CLASSES", tr("Lidar classes"), optional=True),
                tr("As in 2,6 for ground and buildings. Empty: all but noise (7 and 18)."),
            ),
            advanced(
                QgsProcessingParameterCrs("SOURCE_CRS", tr("CRS of the points"), optional=True),
                tr("Overrides the input's CRS, or gives it one."),
            ),
            advanced(
                choice("RETURNS", tr("Lidar returns"), [tr("All"), tr("First"), tr("Last")]),
                tr("First returns follow canopy and roofs; last returns reach further down."),
            ),
            advanced(
                choice("ATTRIBUTE", tr("Lidar value"), [tr("Height"), tr("Intensity")]),
                tr("What to grid from a LAS or LAZ file."),
            ),
            advanced(
                choice("DUPLICATES", tr("Value at repeated positions"), statistics),
                tr("Points at the same position, or all but, are merged into one."),
            ),
        ]

    def prepareAlgorithm(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object) -> bool:
        self._layer = optional_point_layer(Values(self, parameters, context), "INPUT")
        return super().prepareAlgorithm(parameters, context, feedback)

    def input_paths(self, values: Values) -> list[str]:
        return [self._layer.path if self._layer else values.text("POINT_FILE")]

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> PointInput:
        source = PointInput(
            path=values.text("POINT_FILE"),
            field=values.text("FIELD"),
            columns=values.text("COLUMNS"),
            classes=values.integers("CLASSES"),
            returns=values.choice("RETURNS"),
            intensity=values.choice("ATTRIBUTE") == INTENSITY,
            crs=values.crs("SOURCE_CRS"),
            duplicates=values.choice("DUPLICATES"),
        )
        if bool(source.path) == (self._layer is not None):
            raise GridwrightError(
                "Give the points either as INPUT (a layer) or as POINT_FILE, and leave the other empty."
            )
        more_fields = [values.text(name) for name in ("FIELD_2", "FIELD_3") if values.text(name)]
        if self._layer is None:
            if more_fields:
                raise GridwrightError("FIELD_2 and FIELD_3 apply to a layer. For a text file, list them in COLUMNS.")
            return source
        if source.columns or source.classes or source.returns or source.intensity:
            raise GridwrightError(
                "COLUMNS, CLASSES, RETURNS and ATTRIBUTE apply to POINT_FILE. For a layer, set FIELD."
            )
        field = self._layer.choose_field(source.field, feedback)
        more_fields = [self._layer.choose_field(name, feedback) for name in more_fields]
        source = dataclasses.replace(source, field=field, more_fields=more_fields)
        return self._layer.for_worker(source, scratch / "points.jsonl", feedback, in_order=self.keeps_order)


def search_parameters(radius_help: str) -> list[Parameter]:
    """Return the radius and the anisotropy of the methods that weigh by distance."""
    units = tr("In the input's units; metres if those are degrees.")
    return [
        advanced(number("RADIUS", tr("Radius")), f"{radius_help} {units}"),
        advanced(
            number("AZIMUTH", tr("Anisotropy: azimuth"), lowest=-360),
            tr("The direction in which values stay alike for longest, in degrees clockwise from north. Empty: 0."),
        ),
        advanced(
            number("RATIO", tr("Anisotropy: ratio"), lowest=1),
            tr("Distance across the azimuth counts this many times as much, up to 100. Empty: 1, no anisotropy."),
        ),
    ]


def search_values(values: Values) -> dict[str, Any]:
    """Return the method's fields for `search_parameters`."""
    stretch = {"azimuth": values.number("AZIMUTH") or 0.0, "ratio": values.number("RATIO") or 1.0}
    return {"metric": stretch, "radius": values.number("RADIUS")}
