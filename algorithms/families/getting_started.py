"""What the algorithms of the group "Get started" share: they take no input and make no grid."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback

from ...core.base.feedback import Feedback
from ...core.io.output.request import OutputRequest
from ...core.jobs.job import GridRequest, Job, NoInput
from ...core.jobs.launcher import launch
from ..parameters.values import Parameter, tr
from .base import GridwrightAlgorithm


class GettingStarted(GridwrightAlgorithm):
    family = "start"

    def name(self) -> str:
        return self.method

    def group(self) -> str:
        return tr("Get started")

    def shortHelpString(self) -> str:
        return self.summary()

    def input_parameters(self) -> list[Parameter]:
        return []

    def grid_parameters(self) -> list[Parameter]:
        return []

    def method_parameters(self) -> list[Parameter]:
        return []

    def output_parameters(self) -> list[Parameter]:
        return []

    def errand(self, name: str, path: str, log: Feedback, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        job = Job(NoInput(), "", {}, GridRequest(), OutputRequest(path), name)
        return launch(job, log, feedback.isCanceled).numbers
