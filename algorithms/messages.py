"""Passes the core's messages on to QGIS, with parameters named as their dialog labels them."""

from __future__ import annotations

import re

from qgis.core import QgsMessageLog, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback

from ..core.base.feedback import CancelledError, Feedback
from .compat import INFO, VERBOSE

QUOTED = r"(?<!\w)'.*?'(?!\w)"  # a path or a value, as the user gave it
# An id on its own: not part of a path, nor of a setting such as POWER=3. One or two letters could as well be a field.
PARAMETER_ID = r"(?<![\w/\\.=-])(?P<id>[A-Z][A-Z0-9_]{2,})(?![\w=/\\]|\.\w)"
TRACEBACK = "Traceback (most recent call last)"


def with_labels(message: str, algorithm: QgsProcessingAlgorithm) -> str:
    """Write each of the algorithm's parameters as "Cell size" [CELL_SIZE]. The id is given only the first time."""
    named: set[str] = set()
    labels = {definition.name(): definition.description() for definition in algorithm.parameterDefinitions()}

    def labelled(match: re.Match[str]) -> str:
        name = match["id"]
        if name not in labels:
            return match[0]
        is_first = name not in named
        named.add(name)
        return f'"{labels[name]}" [{name}]' if is_first else f'"{labels[name]}"'

    words, *code = message.partition(TRACEBACK)
    return "".join([re.sub(f"{QUOTED}|{PARAMETER_ID}", labelled, words), *code])


class Log(Feedback):
    """Passes the core's messages and progress on to QGIS, and stops the run once the user has cancelled it."""

    def __init__(
        self, feedback: QgsProcessingFeedback, algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext
    ) -> None:
        self._feedback = feedback
        self._algorithm = algorithm
        self._is_verbose = context.logLevel() == VERBOSE

    def info(self, text: str) -> None:
        self._feedback.pushInfo(with_labels(text, self._algorithm))

    def detail(self, text: str) -> None:
        if self._is_verbose:
            self._feedback.pushDebugInfo(with_labels(text, self._algorithm))
        else:
            QgsMessageLog.logMessage(with_labels(text, self._algorithm), "Gridwright", INFO, notifyUser=False)

    def warn(self, text: str) -> None:
        self._feedback.pushWarning(with_labels(text, self._algorithm))

    def progress(self, fraction: float) -> None:
        if self._feedback.isCanceled():
            raise CancelledError
        self._feedback.setProgress(100 * fraction)
