"""Passes the core's messages on to QGIS, with parameters named as their dialog labels them."""

from __future__ import annotations

from qgis.core import QgsMessageLog, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ..core.base.feedback import CancelledError, Feedback
from ..core.base.labels import with_labels
from .compat import INFO, VERBOSE


def labels_of(algorithm: QgsProcessingAlgorithm) -> dict[str, str]:
    """Return the label of each parameter, by its id."""
    return {definition.name(): definition.description() for definition in algorithm.parameterDefinitions()}


class Log(Feedback):
    """Passes the core's messages and progress on to QGIS, and stops the run once the user has cancelled it."""

    def __init__(
        self, feedback: QgsProcessingFeedback, algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext
    ) -> None:
        self._feedback = feedback
        self._labels = labels_of(algorithm)
        self._is_verbose = context.logLevel() == VERBOSE

    def info(self, text: str) -> None:
        self._feedback.pushInfo(with_labels(text, self._labels))

    def detail(self, text: str) -> None:
        if self._is_verbose:
            self._feedback.pushDebugInfo(with_labels(text, self._labels))
        else:
            QgsMessageLog.logMessage(with_labels(text, self._labels), "Gridwright", INFO, notifyUser=False)

    def warn(self, text: str) -> None:
        self._feedback.pushWarning(with_labels(text, self._labels))

    def progress(self, fraction: float) -> None:
        if self._feedback.isCanceled():
            raise CancelledError
        self._feedback.setProgress(100 * fraction)
