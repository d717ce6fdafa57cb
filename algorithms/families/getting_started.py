"""What the algorithms of the group "Get started" share: they take no input and make no grid."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback

from ...core.base.feedback import Feedback
from ...core.io.output.request import OutputRequest
from ...core.jobs.job import GridRequest, Job, NoInput
from ...core.jobs.launcher import launch
from ..parameters.definitions import Parameter, tr
from .base import GridwrightAlgorithm


class GettingStarted(GridwrightAlgorithm):
    """An algorithm with no shared parameters. A subclass defines `carry_out`, and `method` is its id."""

    family = "start"

    def name(self) -> str:
        return self.method

    def group(self) -> str:
        return tr("Get started")

    def get_ready(self, is_in_dialog: bool) -> None:
        """Start no worker ahead, since the packages that it needs may be about to change."""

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

    def run_without_input(
        self, name: str, path: str, log: Feedback, feedback: QgsProcessingFeedback, **options: Any
    ) -> dict[str, Any]:
        """Run one of the core's `INPUTLESS_JOBS`, and return its outputs. `path` is the file it writes, or empty."""
        job = Job(
            source=NoInput(),
            method="",
            parameters={},
            grid=GridRequest(),
            output=OutputRequest(path),
            analysis=name,
            options=options,
        )
        return launch(job, log, feedback.isCanceled).outputs
