"""Algorithms whose results are tables or point layers."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, ClassVar

from ...core.base.feedback import Feedback
from ...core.io.output.request import OutputRequest
from ...core.io.output.staging import protect
from ...core.jobs.job import GridRequest, Job, Outcome
from ..layers.point_layer import PointLayer
from ..layers.tables import read_tables, write_table
from ..parameters.definitions import Parameter, tr
from ..parameters.output import report_path
from ..parameters.values import Values, without_none
from .base import GridwrightAlgorithm


def protect_inputs(values: Values, inputs: list[str]) -> None:
    """Refuse a sink that is an input's file. Another table in a GeoPackage is named as "ogr:dbname=...", and passes."""
    definitions = values.algorithm.destinationParameterDefinitions()
    destinations = [values.destination(definition.name()) for definition in definitions]
    existing_files = [Path(path) for path in destinations if os.path.isfile(path)]
    protect(inputs, existing_files)


class Analysis(GridwrightAlgorithm):
    """Turns a family's algorithm into one without a grid. List it before the family among the base classes."""

    analysis: ClassVar[str]  # the core's name for it, and the algorithm's id
    unused_parameters: ClassVar[tuple[str, ...]] = ("MORE_FIELDS", "GROUP_FIELD")

    def name(self) -> str:
        return self.analysis

    def groupId(self) -> str:
        return "analysis"

    def group(self) -> str:
        return tr("Analyse")

    def grid_parameters(self) -> list[Parameter]:
        return []

    def options(self, values: Values, scratch: Path, feedback: Feedback) -> dict[str, Any]:
        """Return the settings of the analysis itself, as opposed to its method's. None leaves the default."""
        raise NotImplementedError

    def joined_layers(self) -> dict[str, PointLayer | None]:
        """Return, for each output that adds fields to an input's features, that input."""
        return {}

    def job(self, values: Values, scratch: Path, feedback: Feedback) -> Job:
        joined_paths = [layer.path for layer in self.joined_layers().values() if layer]
        protect_inputs(values, [*self.input_paths(values), *joined_paths])
        output = OutputRequest(path="", report_path=report_path(values), tables_path=str(scratch / "tables.npz"))
        options = without_none(self.options(values, scratch, feedback))
        parameters = without_none(self.method_values(values)) | self.method_inputs(values, scratch, feedback)
        return Job(
            source=self.source(values, scratch, feedback),
            method=self.core_method(values),
            parameters=parameters,
            grid=GridRequest(),
            output=output,
            analysis=self.analysis,
            options=options,
        )

    def deliver(self, values: Values, job: Job, outcome: Outcome, feedback: Feedback) -> dict[str, Any]:
        joined_layers = self.joined_layers()
        return {
            name: write_table(values, name, table, joined_layers.get(name), outcome.crs, feedback)
            for name, table in read_tables(job.output.tables_path).items()
        }
