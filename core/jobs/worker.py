"""The worker process: a job as one line of JSON in, marked lines of JSON out."""

from __future__ import annotations

import contextlib
import gc
import importlib
import json
import os
import sys
import threading
import traceback
from typing import Any, NoReturn

from ..errors import GridwrightError
from ..feedback import Feedback
from ..output.staging import discard
from .job import Job

MARK = "\x1egridwright "  # sets our lines apart from whatever libraries print
GDAL_CACHE_BYTES = 32 << 20
# Module, then its package in Debian and in OSGeo4W.
REQUIRED = {"numpy": "python3-numpy", "osgeo.gdal_array": "python3-gdal", "numba": "python3-numba"}


def execute(job: Job, feedback: Feedback) -> list[dict[str, Any]]:
    """Run a job in this process, after making sure that it has what it needs."""
    for module, package in REQUIRED.items():
        try:
            importlib.import_module(module)
        except Exception as error:  # a broken numba raises more than ImportError
            name = module.split(".")[0].replace("osgeo", "gdal")
            raise GridwrightError(
                f"Gridwright needs {name}, which QGIS's Python cannot load ({type(error).__name__}: {error}). "
                f"Install the package {package} with apt or the OSGeo4W installer; "
                f"elsewhere run: python3 -m pip install {name}, with QGIS's Python."
            ) from None
    from .run import run_job

    try:
        return run_job(job, feedback)
    except MemoryError:
        raise GridwrightError("The run ran out of memory. Choose fewer BANDS, or cut the input into parts.") from None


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


def main() -> NoReturn:
    job, pipe = Job.from_json(sys.stdin.readline()), _Pipe()
    threading.Thread(target=_end_with_parent, args=(job,), daemon=True).start()
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    os.environ.setdefault("GDAL_CACHEMAX", str(GDAL_CACHE_BYTES))
    try:
        pipe.send("done", execute(job, pipe))
    except GridwrightError as error:
        pipe.send("error", str(error))
    except Exception:
        pipe.send("error", f"Gridwright failed on a fault of its own. Please report this:\n{traceback.format_exc()}")
    os._exit(0)  # unloading numba and GDAL would only keep QGIS waiting
