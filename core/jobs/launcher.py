"""Runs a job in a worker process, and relays what it says. This is the side that lives in QGIS."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import subprocess
import sys
import sysconfig
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from ..dependencies import private_folders
from ..errors import GridwrightError
from ..feedback import CancelledError, Feedback
from ..output.staging import discard
from .job import Job, Outcome
from .worker import MARK, execute

POLL_SECONDS = 0.05


def find_python() -> str | None:
    """Return the interpreter that QGIS embeds.

    `sys.executable` is QGIS itself on Windows and macOS, and on Linux merely the first python3
    on PATH, so it is the last resort.
    """
    if chosen := os.environ.get("GRIDWRIGHT_PYTHON"):
        return chosen
    versioned, program = "python{}.{}".format(*sys.version_info), Path(sys.executable or "")
    candidates = [
        Path(sys.base_exec_prefix, "python.exe"),
        Path(sys.base_exec_prefix, "bin", versioned),
        *(program.parent / folder / name for folder in ("bin", "") for name in (versioned, "python3.exe")),
        Path(sysconfig.get_config_var("BINDIR") or "", versioned),
        *([program] if program.name.lower().startswith("python") else []),
    ]
    return next((str(path) for path in candidates if path.is_file() and os.access(path, os.X_OK)), None)


def launch(job: Job, feedback: Feedback, cancelled: Callable[[], bool]) -> Outcome:
    """Return the result of `run_job`. Raises `CancelledError` as soon as `cancelled()` is true."""
    python = find_python()
    if python is None:
        feedback.warn("Found no Python for a worker process, so this runs inside QGIS. Set GRIDWRIGHT_PYTHON to one.")
        return execute(job, feedback)
    worker = start_python(python, [str(Path(__file__).with_name("start_worker.py"))])
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    reader = threading.Thread(target=_converse, args=(worker.stdin, worker.stdout, job, lines), daemon=True)
    reader.start()
    try:
        return _relay(worker, lines, feedback, cancelled)
    finally:
        worker.kill()
        worker.wait()
        reader.join()
        for pipe in filter(None, (worker.stdin, worker.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        discard(job.output)


def start_python(python: str, arguments: list[str]) -> subprocess.Popen[str]:
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([*map(str, private_folders()), *filter(None, sys.path)]),
        "PYTHONIOENCODING": "utf-8",
        "OPENBLAS_NUM_THREADS": "1",  # we make no large BLAS calls, and its idle threads spin
    }
    try:
        return subprocess.Popen(
            [python, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise GridwrightError(
            f"Cannot start '{python}': {error.strerror}. Set GRIDWRIGHT_PYTHON to the Python that QGIS uses."
        ) from None


def _converse(to_worker: IO[str], from_worker: IO[str], job: Job, lines: queue.SimpleQueue[str | None]) -> None:
    with contextlib.suppress(OSError):  # a worker that died early explains itself below
        to_worker.write(job.to_json() + "\n")
        to_worker.flush()
    for line in from_worker:
        lines.put(line)
    lines.put(None)


def _relay(
    worker: subprocess.Popen[str],
    lines: queue.SimpleQueue[str | None],
    feedback: Feedback,
    cancelled: Callable[[], bool],
) -> Outcome:
    listeners: dict[str, Callable[[Any], None]] = {
        "info": feedback.info,
        "warn": feedback.warn,
        "progress": feedback.progress,
    }
    printed: deque[str] = deque(maxlen=10)
    while not cancelled():
        try:
            line = lines.get(timeout=POLL_SECONDS)
        except queue.Empty:
            continue
        if line is None:
            raise GridwrightError(
                f"The worker process ended unexpectedly (exit code {worker.wait()}), and nothing was written. "
                f"If memory ran out, lower MEMORY, so that it works in smaller parts.\n{''.join(printed)}".strip()
            )
        if not (line.startswith(MARK) and line.endswith("\n")):
            printed.extend([line] if line.strip() else [])
            continue
        kind, content = json.loads(line[len(MARK) :])
        if kind == "done":
            return Outcome(**content)
        if kind == "error":
            raise GridwrightError(content)
        listeners[kind](content)
    raise CancelledError
