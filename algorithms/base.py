"""What all algorithms do alike: build a job, have the worker run it, and style the result."""

from __future__ import annotations

import uuid
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterBand,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from ..core.errors import GridwrightError
from ..core.feedback import CancelledError, Feedback, Phase
from ..core.jobs.job import Job, PointSource, SwathSource
from ..core.jobs.launcher import launch
from .grid_parameters import grid_parameters, grid_request, output_parameters, output_request
from .parameters import Parameter, RasterReference, Values, tr
from .styling import style_on_load


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[1] / "icons" / f"{name}.svg")


class GridwrightAlgorithm(QgsProcessingAlgorithm):
    """An algorithm is a family, which supplies the input, and a method."""

    family: ClassVar[str]  # "swath" or "points"
    method: ClassVar[str]  # the core's name for it, and its icon's
    extra_output: ClassVar[str] = ""  # the name of an optional second raster
    unused: ClassVar[tuple[str, ...]] = ()  # shared parameters that mean nothing to this method

    def __init__(self) -> None:
        super().__init__()
        self._rasters: dict[str, RasterReference] = {}

    def input_help(self) -> str:
        raise NotImplementedError

    def input_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> SwathSource | PointSource:
        """Describe the input. A file written to `scratch` lasts as long as the run."""
        raise NotImplementedError

    def summary(self) -> str:
        raise NotImplementedError

    def method_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def method_values(self, values: Values) -> dict[str, Any]:
        """Return the fields of the core's method. None leaves the default."""
        raise NotImplementedError

    def name(self) -> str:
        return self.family + self.method

    def groupId(self) -> str:
        return self.family

    def shortHelpString(self) -> str:
        return f"{self.summary()}\n{self.input_help()}"

    def raster(self, name: str) -> RasterReference:
        reference = self._rasters[name]
        if reference.provider != "gdal":
            raise GridwrightError(f"{name} is a '{reference.provider}' layer. Save it as a file first.")
        return reference

    def createInstance(self) -> GridwrightAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.method)

    def initAlgorithm(self, configuration: object = None) -> None:
        every = [
            *self.input_parameters(),
            *grid_parameters(),
            *self.method_parameters(),
            *output_parameters(self.method),
        ]
        for parameter in sorted(every, key=lambda parameter: parameter.name() == self.extra_output):
            if parameter.name() not in self.unused:
                self.addParameter(parameter)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """Leave rasters and bands to the worker, which opens more than QGIS does and explains more."""
        values = Values(self, parameters, context)
        for definition in self.parameterDefinitions():
            name, given = definition.name(), values.raw(definition.name())
            ours = isinstance(definition, (QgsProcessingParameterRasterLayer, QgsProcessingParameterBand))
            if (ours and given is not None) or definition.checkValueIsAcceptable(parameters.get(name), context):
                continue
            if given is None:
                if definition.defaultValue() is None and not definition.checkValueIsAcceptable(None, context):
                    return False, tr("{} is required.").format(name)
                continue
            expected = definition.help()
            if isinstance(definition, QgsProcessingParameterNumber) and definition.minimum() >= 0:
                expected = tr("It must be a number of at least {:g}.").format(definition.minimum())
            return False, tr("{} cannot be '{}'. {}").format(name, given, expected)
        return True, ""

    def validateInputCrs(self, parameters: dict[str, Any], context: QgsProcessingContext) -> bool:
        """Accept any mix, since each is transformed. QGIS's own check would load every input."""
        return True

    def prepareAlgorithm(self, parameters: dict[str, Any], context: QgsProcessingContext, _: object) -> bool:
        """Note the layers' sources here, on the main thread, where they may be touched."""
        values = Values(self, parameters, context)
        self._rasters = {
            definition.name(): values.raster(definition.name())
            for definition in self.parameterDefinitions()
            if isinstance(definition, QgsProcessingParameterRasterLayer)
        }
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        scratch = Path(QgsProcessingUtils.tempFolder(), f"gridwright-{uuid.uuid4().hex}")
        try:
            job = self._job(Values(self, parameters, context), scratch, Phase(_Log(feedback), 0, 0.02))
            styles = launch(job, _Log(feedback), feedback.isCanceled)
        except (GridwrightError, CancelledError) as error:
            message = tr("Cancelled; nothing was written.") if feedback.isCanceled() else str(error)
        else:
            for path, style in zip(job.output.paths, styles):
                style_on_load(context, path, style)
            return dict(zip(("OUTPUT", self.extra_output), job.output.paths))
        finally:
            scratch.unlink(missing_ok=True)
        raise QgsProcessingException(message)

    def _job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        parameters = {name: value for name, value in self.method_values(values).items() if value is not None}
        grid, output = grid_request(values, self.raster("TEMPLATE")), output_request(values, self.extra_output)
        return Job(self.source(values, scratch, feedback), self.method, parameters, grid, output)


class _Log(Feedback):
    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback

    def info(self, text: str) -> None:
        self._feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self._feedback.pushWarning(text)

    def progress(self, fraction: float) -> None:
        if self._feedback.isCanceled():
            raise CancelledError
        self._feedback.setProgress(100 * fraction)
