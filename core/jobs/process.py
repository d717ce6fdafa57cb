"""Starts a Python that sees the same packages and data files as QGIS, and our private packages too."""

from __future__ import annotations

import os
import shutil
import subprocess  # nosec B404 # only ever starts Python, and without a shell
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..base.data_paths import data_path_variables
from ..base.dependencies import private_folders
from ..base.feedback import CancelledError
from ..base.interpreter import find_python

POLL_SECONDS = 0.05  # how often Cancel is looked at
FOLDER_VARIABLES = ("GRIDWRIGHT_CACHE", "GRIDWRIGHT_PACKAGES", "NUMBA_CACHE_DIR")

Process = subprocess.Popen[str]
Cancelled = Callable[[], bool]


class NoWorkerError(Exception):
    """No Python process could be started. The message is a clause that says why."""


class Surroundings(NamedTuple):
    """QGIS's interpreter, and the variables that give it QGIS's packages and data files."""

    python: str
    environment: dict[str, str]


def current_surroundings() -> Surroundings:
    """Return those in which a process would start now."""
    python = find_python()
    if python is None:
        raise NoWorkerError("no Python interpreter was found")
    search_path = [*private_folders(), *filter(None, sys.path)]
    environment = {
        **os.environ,
        **data_path_variables(),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(str(folder)) for folder in search_path),
        "PYTHONIOENCODING": "utf-8",
        "OPENBLAS_NUM_THREADS": "1",  # we make no large BLAS calls, and its idle threads spin
    }
    for name in FOLDER_VARIABLES:
        if folder := environment.get(name):
            environment[name] = os.path.abspath(folder)  # the process starts in another folder
    return Surroundings(os.path.abspath(shutil.which(python) or python), environment)


def start_python(arguments: list[str], surroundings: Surroundings) -> Process:
    """Start the interpreter without a window. Its input is a pipe, and all its output comes through another."""
    python, environment = surroundings
    try:
        return subprocess.Popen(  # nosec B603 # the arguments are ours; what users type goes through the pipe
            [python, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            cwd=Path(python).anchor,  # on Windows, its console would keep the user from deleting the working folder
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise NoWorkerError(f"'{python}' cannot be started: {error.strerror}") from None


def run_python(arguments: list[str], cancelled: Cancelled) -> tuple[int, str]:
    """Run it to its end, and return its exit code and all that it printed."""
    with start_python(arguments, current_surroundings()) as process:
        while not cancelled():
            try:
                printed = process.communicate(timeout=POLL_SECONDS)[0]
            except subprocess.TimeoutExpired:
                continue
            return process.returncode, printed
        process.kill()
    raise CancelledError
