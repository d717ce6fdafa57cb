"""What all algorithms do alike: build a job, have the worker run it, and style the result."""

from __future__ import annotations

import contextlib
import functools
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBand,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from ...core.base.errors import GridwrightError
from ...core.base.feedback import CancelledError, Feedback, Phase
from ...core.io.readers.options import Input
from ...core.jobs.job import GridRequest, Job, Outcome
from ...core.jobs.launcher import launch
from ..layers.open_layers import layers_closed
from ..layers.styling import style_on_load
from ..parameters.grid import (
    angles_parameter,
    grid_parameters,
    grid_request,
    output_parameters,
    output_request,
    resources,
    value_request,
)
from ..parameters.values import Parameter, RasterReference, Values, tr, without_none
from .keywords import method_keywords

RASTER_INPUTS = (QgsProcessingParameterRasterLayer, QgsProcessingParameterMultipleLayers)


def icon_path(name: str) -> str:
    return str(Path(__file__).parents[2] / "icons" / f"{name}.svg")


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a new folder among Processing's temporary files, which lasts as long as the block."""
    folder = Path(tempfile.mkdtemp(prefix="gridwright-", dir=QgsProcessingUtils.tempFolder()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class GridwrightAlgorithm(QgsProcessingAlgorithm):
    """An algorithm is a family, which supplies the input, and a method."""

    family: ClassVar[str]  # "swath", "points" or "resample"
    method: ClassVar[str]  # the core's name for it, and its icon's
    extra_output: ClassVar[str] = ""  # the name of an optional second raster
    extra: ClassVar[str] = ""  # what that holds, by its name in the core's `Extra`
    unused: ClassVar[tuple[str, ...]] = ()  # shared parameters that mean nothing to this method

    def __init__(self) -> None:
        super().__init__()
        self._rasters: dict[str, list[RasterReference]] = {}
        self._grid: GridRequest | GridwrightError = GridRequest()

    def input_help(self) -> str:
        raise NotImplementedError

    def input_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> Input:
        """Describe the input. Files in the folder `scratch` last as long as the run."""
        raise NotImplementedError

    def summary(self) -> str:
        raise NotImplementedError

    def method_parameters(self) -> list[Parameter]:
        raise NotImplementedError

    def method_values(self, values: Values) -> dict[str, Any]:
        """Return the fields of the core's method. None leaves the default."""
        raise NotImplementedError

    def input_paths(self, values: Values) -> list[str]:
        return [raster.path for rasters in self._rasters.values() for raster in rasters]

    def core_method(self, values: Values) -> str:
        return self.method

    def grid_parameters(self) -> list[Parameter]:
        return grid_parameters()

    def output_parameters(self) -> list[Parameter]:
        mixes = self.family != "resample" and self.method != "nearest"
        return [*([angles_parameter()] if mixes else []), *output_parameters(self.method)]

    def numeric_outputs(self) -> dict[str, str]:
        """Return the labels of the values that the core finds, by name."""
        return {}

    def name(self) -> str:
        return self.family + self.method

    def keywords(self) -> str:
        """Return the family's search tags, separated by commas."""
        raise NotImplementedError

    def tags(self) -> list[str]:
        return ",".join(filter(None, [self.keywords(), method_keywords().get(self.method)])).split(",")

    def groupId(self) -> str:
        return self.family

    def shortHelpString(self) -> str:
        return f"{self.summary()}\n{self.input_help()}"

    def rasters(self, name: str) -> list[RasterReference]:
        for reference in self._rasters[name]:
            if reference.provider != "gdal":
                raise GridwrightError(f"{name} is a '{reference.provider}' layer. Save it as a file first.")
        return self._rasters[name]

    def raster(self, name: str) -> RasterReference:
        return next(iter(self.rasters(name)), RasterReference())

    def createInstance(self) -> GridwrightAlgorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.method)

    def initAlgorithm(self, configuration: object = None) -> None:
        every = *self.input_parameters(), *self.grid_parameters(), *self.method_parameters(), *self.output_parameters()
        for parameter in sorted(every, key=lambda parameter: parameter.name().startswith("OUTPUT_")):
            if parameter.name() not in self.unused:
                self.addParameter(parameter)
        for name, label in self.numeric_outputs().items():
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        """Leave rasters and bands to the worker, which opens more than QGIS does and explains more."""
        values = Values(self, parameters, context)
        for definition in self.parameterDefinitions():
            name, given = definition.name(), values.raw(definition.name())
            ours = isinstance(definition, (*RASTER_INPUTS, QgsProcessingParameterBand))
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
            definition.name(): values.rasters(definition.name())
            for definition in self.parameterDefinitions()
            if isinstance(definition, RASTER_INPUTS)
        }
        try:  # an extent, a CRS or a mask may be a layer too
            self._grid = grid_request(values, self.raster("TEMPLATE")) if self.grid_parameters() else GridRequest()
        except GridwrightError as error:
            self._grid = error  # raised from here, QGIS would show it without its cause
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        if feedback is None:
            feedback = QgsProcessingFeedback()
        try:
            return self.carry_out(Values(self, parameters, context), _Log(feedback), feedback)
        except (GridwrightError, CancelledError) as error:
            message = tr("Cancelled; nothing was written.") if feedback.isCanceled() else str(error)
        raise QgsProcessingException(message)

    def carry_out(self, values: Values, log: Feedback, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        with scratch_folder() as scratch:
            job = self.job(values, scratch, Phase(log, 0, 0.02))
            outcome = launch(job, log, feedback.isCanceled, functools.partial(layers_closed, values.context))
            numbers = {name: value for name, value in outcome.numbers.items() if value is not None}
            report = {"OUTPUT_REPORT": job.output.report_path} if job.output.report_path else {}
            return {**self.deliver(values, job, outcome, Phase(log, 0.9, 1)), **report, **numbers}

    def job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        if isinstance(self._grid, GridwrightError):
            raise self._grid
        parameters = without_none(self.method_values(values))
        output, source = output_request(values, self.extra_output), self.source(values, scratch, feedback)
        options = {name.lower(): True for name in ("TUNE", "ANGLES") if values.flag(name)}
        return Job(
            source,
            self.core_method(values),
            parameters,
            self._grid,
            output,
            options=options,
            resources=resources(values),
            values=value_request(values, self.extra),
        )

    def deliver(self, values: Values, job: Job, outcome: Outcome, feedback: Feedback) -> dict[str, Any]:
        """Hand the job's layers to QGIS."""
        for path, style in zip(job.output.rasters, outcome.styles):
            style_on_load(values.context, path, style)
        return dict(zip(("OUTPUT", self.extra_output), job.output.rasters))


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
