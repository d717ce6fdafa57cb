"""How much of the machine a run may use. QGIS imports this record, so this module imports nothing heavy."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.errors import check_range
from ..base.feedback import Feedback

OVERHEAD = 300  # MB for Python, numba, GDAL's cache and the tiles in flight
MAX_THREADS = 1024


@dataclass(frozen=True)
class Resources:
    """The memory, the threads and the cluster of a run."""

    memory: float = 1000  # MB, for the worker
    threads: int | None = None  # by default one for each core, or on a cluster one for each task
    scheduler: str = ""  # Dask's address

    @property
    def usable_bytes(self) -> float:
        """Return the bytes that are left for samples: all but the overhead, and at least a quarter."""
        return 1e6 * max(self.memory - OVERHEAD, self.memory / 4)

    def check(self, feedback: Feedback) -> None:
        """Refuse what is impossible, and warn of a budget that looks like GB."""
        check_range("MEMORY", self.memory, 1)
        check_range("THREADS", self.threads, 1, MAX_THREADS)
        if self.memory < OVERHEAD:
            feedback.warn(f"MEMORY is in MB. The worker takes about {OVERHEAD} by itself, and small parts are slow.")
