"""The worker process: a job as one line of JSON in, marked lines of JSON out."""

from __future__ import annotations

import contextlib
import gc
import json
import os
import sys
import threading
import traceback
from typing import NoReturn

from ..dependencies import require
from ..errors import GridwrightError
from ..feedback import Feedback
from ..output.staging import discard
from .job import Job, Outcome

MARK = "\x1egridwright "  # sets our lines apart from whatever libraries print
GDAL_CACHE_BYTES = 32 << 20


def execute(job: Job, feedback: Feedback) -> Outcome:
    """Run a job in this process, after making sure that it has what it needs."""
    for module in ("numpy", "osgeo.gdal_array", "numba"):
        require(module)
    from .run import run_job

    try:
        return run_job(job, feedback)
    except MemoryError:
        raise GridwrightError("The run ran out of memory. Lower MEMORY, so that it works in smaller parts.") from None


class _Pipe(Feedback):
    def __init__(self) -> None:
        self._lock, self._percent = threading.Lock(), -1

    def send(self, kind: str, content: object) -> None:
        with self._lock:
            print(f"\n{MARK}{json.dumps([kind, content])}", flush=True)

    def info(self, text: str) -> None:
        self.send("info", text)

    def warn(self, text: str) -> None:
        self.send("warn", text)

    def progress(self, fraction: float) -> None:
        if int(fraction * 100) > self._percent:
            self._percent = int(fraction * 100)
            self.send("progress", fraction)


def _end_with_parent(job: Job) -> None:
    """Leave nothing behind when standard input closes, as it does however QGIS ends."""
    with contextlib.suppress(OSError):
        while os.read(0, 1):
            pass
    discard(job.output)
    os._exit(1)


def limit_gdal_cache() -> None:
    """Tiles are written once, so a large cache would only hold memory. Call it before GDAL loads."""
    os.environ.setdefault("GDAL_CACHEMAX", str(GDAL_CACHE_BYTES))


def main() -> NoReturn:
    job, pipe = Job.from_json(sys.stdin.readline()), _Pipe()
    threading.Thread(target=_end_with_parent, args=(job,), daemon=True).start()
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    limit_gdal_cache()
    try:
        pipe.send("done", vars(execute(job, pipe)))
    except GridwrightError as error:
        pipe.send("error", str(error))
    except Exception:
        pipe.send("error", f"Gridwright failed on a fault of its own. Please report this:\n{traceback.format_exc()}")
    os._exit(0)  # unloading numba and GDAL would only keep QGIS waiting
