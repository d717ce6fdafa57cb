"""Has a worker process do a task, and relays what it says. This is the side that lives in QGIS."""

from __future__ import annotations

import contextlib
import importlib
import json
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from ..base.dependencies import PackageError, package_of, private_folders, require
from ..base.errors import GridwrightError
from ..base.feedback import CancelledError, Feedback, Phase
from ..io.output.staging import discard, publish, staging_folders
from .job import Job, Outcome
from .process import POLL_SECONDS, Cancelled, NoWorkerError, Process, start_python
from .tasks import TASKS
from .worker import MARK, SCRIPT, Request

Release = Callable[[list[str]], contextlib.AbstractContextManager[object]]


class WorkerCrashError(GridwrightError):
    """A worker started, and ended without an answer."""

    def __init__(self, exit_code: int, printed: list[str]) -> None:
        explanation = (
            f"The worker process ended unexpectedly (exit code {exit_code}), and nothing was written. If memory ran "
            "out, lower MEMORY, so that it works in smaller parts. Otherwise run Check set-up."
        )
        super().__init__("\n".join([explanation, *printed]))
        self.exit_code = exit_code


def launch(job: Job, feedback: Feedback, cancelled: Cancelled, release: Release = contextlib.nullcontext) -> Outcome:
    """Carry out a job, and put its files in place. Raises `CancelledError` as soon as `cancelled()` is true.

    The files are replaced inside `with release(paths)`, which lets QGIS close the layers that show them.
    """
    folders = staging_folders(job.output)
    try:
        request = Request("stage", job.to_json(), tuple(map(str, folders)))
        outcome = Outcome(**ask(request, feedback, cancelled))
        with release(job.output.rasters):
            publish(job.output)
        return outcome
    finally:
        discard(folders)


def ask(request: Request, feedback: Feedback, cancelled: Cancelled) -> Any:
    """Return a task's result from a worker, or from this process if only a worker is unable to do it."""
    try:
        return _ask_worker(request, feedback, cancelled)
    except NoWorkerError as error:
        obstacle = f"There is no worker process ({error}). GRIDWRIGHT_PYTHON can name the Python that QGIS uses."
    except PackageError as error:
        # Anything else would fail here too, and merely loading numba crashes QGIS on some Linux systems.
        if not error.may_load_elsewhere:
            raise
        with _private_packages():
            require(error.module)
        obstacle = f"The worker process cannot load {package_of(error.module).name}, although QGIS can."
    feedback.warn(f"{obstacle} This runs inside QGIS instead, where Cancel takes longer.")
    discard(request.folders)
    with _private_packages():
        return TASKS[request.task](request.argument, _Cancellable(feedback, cancelled))


@contextlib.contextmanager
def _private_packages() -> Iterator[None]:
    """Search our private folders first, as a worker does, since they may hold a newer numba than QGIS's."""
    folders = [str(folder) for folder in private_folders()]
    sys.path[:0] = folders
    importlib.invalidate_caches()  # Check set-up may just have filled them
    try:
        yield
    finally:
        for folder in folders:
            sys.path.remove(folder)


class _Cancellable(Phase):
    """Stops a run in this process at its next report of progress."""

    def __init__(self, feedback: Feedback, cancelled: Cancelled) -> None:
        super().__init__(feedback, 0, 1)
        self._cancelled = cancelled

    def progress(self, fraction: float) -> None:
        if self._cancelled():
            raise CancelledError
        super().progress(fraction)


def _ask_worker(request: Request, feedback: Feedback, cancelled: Cancelled) -> Any:
    worker = start_python([SCRIPT])
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    finished = threading.Event()
    reader = threading.Thread(target=_converse, args=(worker, request, lines, finished), daemon=True)
    reader.start()
    try:
        return _relay(worker, lines, feedback, cancelled)
    finally:
        finished.set()
        worker.kill()
        worker.wait()
        reader.join()


def _converse(
    worker: Process, request: Request, lines: queue.SimpleQueue[str | None], finished: threading.Event
) -> None:
    """Send the request, and queue the worker's lines, then None. This may block, so it has a thread of its own."""
    with contextlib.suppress(OSError), cast(IO[str], worker.stdin) as to_worker:  # an early death shows below
        print(json.dumps(request), file=to_worker)
    with cast(IO[str], worker.stdout) as from_worker:
        for line in from_worker:
            if finished.is_set():
                break  # a worker behind a wrapper script survives the kill, and ends when this pipe closes
            lines.put(line)
    lines.put(None)


def _relay(worker: Process, lines: queue.SimpleQueue[str | None], feedback: Feedback, cancelled: Cancelled) -> Any:
    """Pass the worker's messages on, and return its result."""
    listeners: dict[str, Callable[[Any], None]] = {
        "info": feedback.info,
        "warn": feedback.warn,
        "progress": feedback.progress,
    }
    printed: deque[str] = deque(maxlen=10)  # what libraries or a crashing Python wrote last
    has_started = False
    while not cancelled():
        try:
            line = lines.get(timeout=POLL_SECONDS)
        except queue.Empty:
            continue
        if line is None:
            raise _ended_early(worker.wait(), has_started, list(printed))
        if not (line.startswith(MARK) and line.endswith("\n")):
            if line.strip():
                printed.append(line.strip())
            continue
        has_started = True
        kind, content = json.loads(line[len(MARK) :])
        if kind == "done":
            return content
        if kind == "error":
            raise GridwrightError(content)
        if kind == "unloadable":
            raise PackageError(**content)
        if kind != "alive":
            listeners[kind](content)
    raise CancelledError


def _ended_early(exit_code: int, has_started: bool, printed: list[str]) -> Exception:
    if has_started:
        return WorkerCrashError(exit_code, printed)
    complaints = [line for line in printed if "error" in line.lower()] or printed
    return NoWorkerError(": ".join([f"Python ended at once with exit code {exit_code}", *complaints[-1:]]))
