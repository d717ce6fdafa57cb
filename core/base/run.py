"""What every step of a run is handed: threads to work on, and someone to tell."""

from __future__ import annotations

from typing import NamedTuple

from .feedback import Feedback, Phase
from .threads import Pool


class Run(NamedTuple):
    """The thread pool and the feedback of one run."""

    pool: Pool
    feedback: Feedback

    def quiet(self) -> Run:
        """Return the same run for a step whose messages and progress are of no interest."""
        return Run(self.pool, Feedback())

    def phase(self, start: float, stop: float) -> Run:
        """Return the same run for a step that covers the progress from `start` to `stop`, both from 0 to 1."""
        return Run(self.pool, Phase(self.feedback, start, stop))
