"""Algorithms whose results are tables or point layers."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingParameterFeatureSink

from ...core.base.feedback import Feedback
from ...core.io.output.request import OutputRequest
from ...core.io.output.staging import protect
from ...core.jobs.job import GridRequest, Job, Outcome
from ..layers.point_layer import PointLayer
from ..layers.tables import read_tables, write_table
from ..parameters.grid import report_path
from ..parameters.values import Parameter, Values, tr, without_none
from .base import GridwrightAlgorithm


def sink(name: str, label: str, kind: Any, optional: bool = False) -> Parameter:
    return QgsProcessingParameterFeatureSink(name, label, kind, None, optional, True)


def protect_inputs(values: Values, inputs: list[str]) -> None:
    """Refuse a sink that is an input's file. Another table in a GeoPackage is named as "ogr:dbname=...", and passes."""
    sinks = (parameter.name() for parameter in values.algorithm.destinationParameterDefinitions())
    protect(inputs, (Path(path) for path in map(values.destination, sinks) if os.path.isfile(path)))


class Analysis(GridwrightAlgorithm):
    analysis: ClassVar[str]  # the core's name for it, and the algorithm's id

    def name(self) -> str:
        return self.analysis

    def groupId(self) -> str:
        return "analysis"

    def group(self) -> str:
        return tr("Analyse")

    def grid_parameters(self) -> list[Parameter]:
        return []

    def options(self, values: Values, scratch: Path, feedback: Feedback) -> dict[str, Any]:
        raise NotImplementedError

    def layers_behind(self) -> dict[str, PointLayer | None]:
        """Return, for each output that is made of an input's features, that input."""
        return {}

    def job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        protect_inputs(values, [*self.input_paths(values), *(own.path for own in self.layers_behind().values() if own)])
        output = OutputRequest("", report_path=report_path(values), tables_path=str(scratch / "tables.npz"))
        options, parameters = self.options(values, scratch, feedback), without_none(self.method_values(values))
        source = self.source(values, scratch, feedback)
        return Job(
            source, self.core_method(values), parameters, GridRequest(), output, self.analysis, without_none(options)
        )

    def deliver(self, values: Values, job: Job, outcome: Outcome, feedback: Feedback) -> dict[str, Any]:
        tables, behind = read_tables(job.output.tables_path), self.layers_behind()
        return {
            name: write_table(values, name, tables[name], behind.get(name), outcome.crs, feedback) for name in tables
        }
