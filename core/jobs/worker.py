"""The worker process: each request is one line of JSON in, and is answered in marked lines of JSON.

Only the main thread reads standard input, and only between requests. On Windows, a thread that waits there keeps all
others from loading numpy's and scipy's libraries.
"""

from __future__ import annotations

import contextlib
import functools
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
from ..base.memory import resident_bytes, return_free_memory
from ..io.output.staging import discard
from .tasks import TASKS

SCRIPT = str(Path(__file__).with_name("start_worker.py"))
MARK = "\x1egridwright "  # sets our lines apart from whatever libraries print
HEARTBEAT_SECONDS = 0.1
GDAL_CACHE_BYTES = 32 << 20
SWEEP_PATIENCE = 30  # seconds
IDLE_SECONDS = 300  # after which it ends, unless GRIDWRIGHT_IDLE_SECONDS says otherwise
MOST_IDLE_BYTES = 400e6  # if it holds more after a job, it ends


class Request(NamedTuple):
    """What the launcher asks of a worker."""

    task: str  # a key of `TASKS`
    argument: str
    folders: tuple[str, ...] = ()  # to delete if nobody is left to take the result
    working_folder: str = ""


class _Pipe(Feedback):
    """Standard output, which QGIS reads. However QGIS ends, the next write fails, and that ends the worker."""

    def __init__(self) -> None:
        self._folders: Sequence[str] = ()
        self._lock = threading.RLock()
        self._percent = -1
        self._idle_since: float | None = None

    def begin(self, request: Request) -> None:
        """Tell QGIS that work on a request has begun."""
        with self._lock:
            self._folders = request.folders
            self._percent = -1
            self._idle_since = None
            self.send("started")

    def rest(self) -> None:
        """Note that the request is answered. Its files are now QGIS's to publish."""
        self._folders = ()
        self._idle_since = time.monotonic()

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
        """Keep writing, so that the end of QGIS is noticed during a silent step too. End after a long rest."""
        idle_seconds = _idle_seconds()
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            with self._lock:
                if self._idle_since is None:
                    self.send("alive")
                elif time.monotonic() - self._idle_since > idle_seconds:
                    os._exit(0)

    def info(self, text: str) -> None:
        self.send("info", text)

    def detail(self, text: str) -> None:
        self.send("detail", text)

    def warn(self, text: str) -> None:
        self.send("warn", text)

    def progress(self, fraction: float) -> None:
        if int(fraction * 100) > self._percent:
            self._percent = int(fraction * 100)
            self.send("progress", fraction)


def _idle_seconds() -> float:
    try:
        return float(os.environ.get("GRIDWRIGHT_IDLE_SECONDS", IDLE_SECONDS))
    except ValueError:
        return IDLE_SECONDS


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
    """Answer requests until one fails or leaves too much behind, or QGIS closes the pipe."""
    pipe = _Pipe()
    threading.Thread(target=pipe.beat, daemon=True).start()
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    limit_gdal_cache()
    while line := sys.stdin.readline():
        request = Request(*json.loads(line))
        pipe.begin(request)
        kind, content = _outcome(request, pipe)
        if kind != "done" or not _is_clean_after(request):
            pipe.send("leaving")
            pipe.send(kind, content)
            break
        pipe.send(kind, content)
        pipe.rest()
    os._exit(0)  # unloading numba and GDAL would only keep QGIS waiting


def _outcome(request: Request, feedback: Feedback) -> tuple[str, object]:
    """Carry out a request. Return "done", "error" or "unloadable", with the result or the complaint."""
    try:
        _adopt_data_paths()
        if request.working_folder:
            os.chdir(request.working_folder)
        return "done", TASKS[request.task](request.argument, feedback)
    except PackageError as error:
        return "unloadable", {"message": str(error), **vars(error)}
    except GridwrightError as error:
        return "error", str(error)
    except Exception:
        return "error", f"Gridwright failed on a fault of its own. Please report this:\n{traceback.format_exc()}"


@functools.cache
def _adopt_data_paths() -> None:
    with contextlib.suppress(ImportError):  # a task that needs GDAL says what is wrong with it
        from ..base.data_paths import adopt_data_paths

        adopt_data_paths()


def _is_clean_after(request: Request) -> bool:
    """Let go of all that a request used, and tell whether the next would find the process as good as new."""
    os.chdir(Path(sys.executable).anchor)  # Windows would not let the user delete a working folder
    if request.task != "load":
        gc.collect()  # which closes any dataset that a cycle of references holds
    gc.freeze()  # what is left is modules and kernels, which later collections need not go through
    if request.task != "stage":
        return True
    if resident_bytes() > MOST_IDLE_BYTES / 2:
        return_free_memory()
    # GDAL remembers what it has read of archives and web addresses, and Dask leaves threads behind.
    has_caches = "/vsi" in request.argument or "://" in request.argument or "distributed" in sys.modules
    return not has_caches and resident_bytes() <= MOST_IDLE_BYTES
