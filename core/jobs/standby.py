"""Keeps one worker waiting between runs, so that a run need not wait for Python, numba and its kernels to load."""

from __future__ import annotations

import atexit
import contextlib
import threading

from .connection import Worker
from .process import NoWorkerError, current_surroundings
from .worker import Request

_lock = threading.Lock()
_waiting: list[Worker] = []  # one at most
_working: set[Worker] = set()


def prepare(subject: str = "") -> None:
    """Have a worker load what every job needs or, with the id of an algorithm as `subject`, compile that too.

    It returns at once. Whatever goes wrong is left for the run to report.
    """
    with contextlib.suppress(NoWorkerError), _lock:
        worker = _usable_worker()
        if worker is None:
            worker = Worker(current_surroundings())
            _waiting.append(worker)
            worker.send(Request("load", ""))
        if subject and not _rehearses_other(worker, subject):
            worker.send(Request("rehearse", subject))


def take(subject: str) -> Worker | None:
    """Return the waiting worker for a run of an algorithm; None if there is none, or it is compiling another."""
    with _lock:
        worker = _usable_worker()
        if worker is None or _rehearses_other(worker, subject):
            return None
        _working.add(_waiting.pop())
        return worker


def start() -> Worker:
    """Return a new worker for a run."""
    worker = Worker(current_surroundings())
    with _lock:
        _working.add(worker)
    return worker


def give_back(worker: Worker, may_wait: bool) -> None:
    """Keep a worker that has answered, if it `may_wait` and no other is waiting. Otherwise end it."""
    with _lock:
        is_kept = may_wait and worker in _working and not worker.is_leaving and _usable_worker() is None
        _working.discard(worker)
        if is_kept:
            _waiting.append(worker)
    if not is_kept:
        worker.stop()


@atexit.register
def dismiss() -> None:
    """End the waiting worker. Those at work end with their runs."""
    with _lock:
        _working.clear()
        while _waiting:
            _waiting.pop().stop()


def _usable_worker() -> Worker | None:
    """Return the waiting worker, unless it has ended or QGIS's settings have changed since it started."""
    if _waiting and (_waiting[0].is_leaving or _waiting[0].surroundings != current_surroundings()):
        _waiting.pop().stop()
    return _waiting[0] if _waiting else None


def _rehearses_other(worker: Worker, subject: str) -> bool:
    request = worker.last_request
    return worker.is_busy and request is not None and request.task == "rehearse" and request.argument != subject
