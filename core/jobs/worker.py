"""The worker process: a request as one line of JSON in, marked lines of JSON out.

Only the main thread reads standard input, once. On Windows, a thread that waits there keeps all
others from loading numpy's and scipy's libraries.
"""

from __future__ import annotations

import contextlib
import gc
import json
import os
import subprocess  # nosec B404 # only ever starts this package's own script, and without a shell
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from ..base.dependencies import PackageError
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..io.output.staging import discard
from .tasks import TASKS

SCRIPT = str(Path(__file__).with_name("start_worker.py"))
MARK = "\x1egridwright "  # sets our lines apart from whatever libraries print
HEARTBEAT_SECONDS = 0.1
GDAL_CACHE_BYTES = 32 << 20
SWEEP_PATIENCE = 30  # seconds


class Request(NamedTuple):
    """What the launcher asks of a worker."""

    task: str  # a key of `TASKS`
    argument: str
    folders: tuple[str, ...] = ()  # to delete if nobody is left to take the result


class _Pipe(Feedback):
    """Standard output, which QGIS reads. However QGIS ends, the next write fails, and that ends the worker."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = folders
        self._lock = threading.Lock()
        self._percent = -1

    def send(self, kind: str, content: object = None) -> None:
        # In one write, since libraries on other threads print to the same pipe and must not land within the line.
        line = f"\n{MARK}{json.dumps([kind, content])}\n".encode()
        with self._lock:
            try:
                while line:
                    written = os.write(sys.stdout.fileno(), line)
                    line = line[written:]
            except OSError:
                _abandon(self._folders)

    def beat(self) -> NoReturn:
        """Keep writing, so that the end of QGIS is noticed during a silent step too."""
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            self.send("alive")

    def info(self, text: str) -> None:
        self.send("info", text)

    def warn(self, text: str) -> None:
        self.send("warn", text)

    def progress(self, fraction: float) -> None:
        if int(fraction * 100) > self._percent:
            self._percent = int(fraction * 100)
            self.send("progress", fraction)


def _abandon(folders: Sequence[str]) -> NoReturn:
    """End at once, and leave no file behind."""
    # Windows does not delete the files that this process still has open, so another does that afterwards.
    if locked := discard(folders, patience=0):
        with contextlib.suppress(OSError):
            subprocess.Popen([sys.executable, SCRIPT, *locked])  # nosec B603 # the arguments are our own folders
    os._exit(1)


def sweep(folders: Sequence[str]) -> None:
    """Delete the staging folders of a worker that is about to end."""
    discard(folders, SWEEP_PATIENCE)


def limit_gdal_cache() -> None:
    """Tiles are written once, so a large cache would only hold memory. Call it before GDAL loads."""
    os.environ.setdefault("GDAL_CACHEMAX", str(GDAL_CACHE_BYTES))


def main() -> NoReturn:
    """Answer one request. The last line says "done", "error" or "unloadable"."""
    request = Request(*json.loads(sys.stdin.readline()))
    pipe = _Pipe(request.folders)
    pipe.send("alive")
    threading.Thread(target=pipe.beat, daemon=True).start()
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    limit_gdal_cache()
    with contextlib.suppress(ImportError):  # a task that needs GDAL says what is wrong with it
        from ..base.data_paths import adopt_data_paths

        adopt_data_paths()
    try:
        pipe.send("done", TASKS[request.task](request.argument, pipe))
    except PackageError as error:
        pipe.send("unloadable", {"message": str(error), **vars(error)})
    except GridwrightError as error:
        pipe.send("error", str(error))
    except Exception:
        pipe.send("error", f"Gridwright failed on a fault of its own. Please report this:\n{traceback.format_exc()}")
    os._exit(0)  # unloading numba and GDAL would only keep QGIS waiting
