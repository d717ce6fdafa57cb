"""The algorithm that compares a surface with a reference raster or with check points."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingParameterBand,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ..core.base.errors import GridwrightError
from ..core.base.feedback import Feedback
from ..core.io.readers.options import ImageInput, PointInput
from ..core.jobs.job import Job
from .compat import POINTS
from .families.base import GridwrightAlgorithm
from .layers.field_choice import FieldChooser
from .layers.point_layer import PointLayer, optional_point_layer
from .parameters.definitions import Parameter, about, advanced, basic, count, report, tr
from .parameters.grid import mask_parameter
from .parameters.output import output_request
from .parameters.values import Values


class CompareSurfaces(GridwrightAlgorithm):
    family = "analysis"
    method = "comparison"
    manual_page = "choosing"
    _check_points: PointLayer | None = None

    def name(self) -> str:
        return "comparesurfaces"

    def displayName(self) -> str:
        return tr("Compare a surface with a reference")

    def group(self) -> str:
        return tr("Analyse")

    def method_keywords(self) -> str:
        return tr("compare,validate,accuracy,rmse,difference,check points,dem,terrain,ground truth")

    def shortHelpString(self) -> str:
        return self.summary()

    def summary(self) -> str:
        return tr(
            "Gives the RMSE, MAE, bias and correlation of a raster against a reference raster or check points, in any "
            "CRS, with a raster of the differences and a histogram. Only places where both have a value count. "
            "Points that the surface was made from flatter it; judge those by cross-validation instead."
        )

    def input_parameters(self) -> list[Parameter]:
        def band(name: str, label: str, raster: str) -> Parameter:
            return advanced(
                QgsProcessingParameterBand(name, label, parentLayerParameterName=raster, optional=True), tr("Empty: 1.")
            )

        return [
            basic(QgsProcessingParameterRasterLayer("INPUT", tr("Surface")), tr("The raster to judge.")),
            basic(
                QgsProcessingParameterRasterLayer("REFERENCE", tr("Reference raster"), optional=True),
                tr("Sampled at the centre of each of the surface's cells."),
            ),
            basic(
                QgsProcessingParameterFeatureSource("CHECK_POINTS", tr("Check points"), [POINTS], optional=True),
                tr("Instead of a reference raster. The surface is interpolated bilinearly at each."),
            ),
            basic(
                QgsProcessingParameterField(
                    "FIELD", tr("Field of the true value"), parentLayerParameterName="CHECK_POINTS", optional=True
                ),
                tr("Empty: the points' Z."),
            ),
            band("BAND", tr("Band of the surface"), "INPUT"),
            band("REFERENCE_BAND", tr("Band of the reference"), "REFERENCE"),
        ]

    def grid_parameters(self) -> list[Parameter]:
        return about(tr("Input"), [mask_parameter(tr("Only the cells whose centres lie inside them are compared."))])

    def method_parameters(self) -> list[Parameter]:
        help_text = tr("Odd; 1 interpolates bilinearly. Empty: the largest up to 5 that fits in a cell of the surface.")
        return [advanced(count("MEDIAN_WINDOW", tr("Median window, in cells of the reference")), help_text)]

    def output_parameters(self) -> list[Parameter]:
        return [
            basic(
                QgsProcessingParameterRasterDestination("OUTPUT", tr("Surface less reference")),
                tr("On the surface's grid. For check points, the mean of those in each cell."),
            ),
            basic(report(by_default=True), tr("The scores, a histogram of the errors and a scatter plot.")),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        scores = {"RMSE": tr("RMSE"), "MAE": tr("MAE"), "BIAS": tr("Bias"), "CORRELATION": tr("Correlation")}
        return {**scores, "COUNT": tr("Places compared")}

    def prepareAlgorithm(self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object) -> bool:
        self._check_points = optional_point_layer(Values(self, parameters, context), "CHECK_POINTS")
        return super().prepareAlgorithm(parameters, context, feedback)

    def job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        surface = self.raster("INPUT")
        reference = self._reference(values, scratch, feedback)
        parameters = {"reference": dataclasses.asdict(reference), "window": values.integer("MEDIAN_WINDOW")}
        return Job(
            source=ImageInput(path=surface.path, bands=[values.integer("BAND") or 1], layer_crs=surface.crs),
            method=self.method,
            parameters=parameters,
            grid=self.requested_grid(),
            output=output_request(values, extra_output=""),
        )

    def _reference(self, values: Values, scratch: Path, feedback: Feedback) -> ImageInput | PointInput:
        """Return the reference raster or the check points, whichever was given."""
        raster = self.raster("REFERENCE")
        if bool(raster.path) == (self._check_points is not None):
            raise GridwrightError("Give either REFERENCE or CHECK_POINTS, and leave the other empty.")
        if self._check_points is None:
            band = values.integer("REFERENCE_BAND") or 1
            return ImageInput(path=raster.path, bands=[band], layer_crs=raster.crs, role="REFERENCE")
        field = FieldChooser(self._check_points).value_field(values.text("FIELD"), feedback)
        points = PointInput(path="", field=field)
        return self._check_points.for_worker(points, scratch / "points.jsonl", feedback, in_order=False)
