"""Finds out which packages the worker can load, and installs missing ones where only it looks."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..dependencies import private_folders
from ..errors import GridwrightError
from ..feedback import CancelledError
from .launcher import POLL_SECONDS, find_python, start_python


class Package(NamedTuple):
    module: str
    purpose: str
    required: bool = False
    requirement: str = ""  # for pip, if it can be installed privately


PACKAGES = (
    Package("numpy", "everything", True),
    Package("osgeo.gdal_array", "everything", True),
    Package("scipy", "everything", True),
    Package("numba", "everything", True, "numba>=0.56"),
    Package("laspy", "LAS and LAZ", requirement="laspy[lazrs]>=2.4"),
    Package("lazrs", "LAZ", requirement="laspy[lazrs]>=2.4"),
    Package("matplotlib", "reports"),
    Package("distributed", "a Dask cluster"),
)
PROBE = """
import importlib, importlib.metadata, sys
importlib.import_module(sys.argv[1])
name = sys.argv[1].split(".")[0]
print(getattr(sys.modules[name], "__version__", None) or importlib.metadata.version(name))
"""


class Found(NamedTuple):
    version: str  # empty if it does not load
    fault: str = ""


def probe(module: str, cancelled: Callable[[], bool]) -> Found:
    """Import it in a process of its own, since a broken package may crash."""
    code, printed = _run(["-c", PROBE, module], cancelled)
    last = printed.strip().rpartition("\n")[2]
    return Found("", last or f"it crashed with code {code}") if code else Found(last)


def install(requirements: list[str], numpy_version: str, cancelled: Callable[[], bool]) -> Path:
    """Have pip choose versions that suit QGIS's numpy, and keep all but its copy of numpy."""
    folder = private_folders()[0]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
            options = ["--quiet", "--no-input", "--only-binary", ":all:", "--target", staging]
            code, printed = _run(
                ["-m", "pip", "install", *options, *requirements, f"numpy=={numpy_version}"], cancelled
            )
            if code:
                raise GridwrightError(
                    f"pip could not install {' and '.join(requirements)}, and nothing was changed. It needs to be "
                    f"installed itself (python3-pip), and a network. It said:\n{printed.strip()[-1500:]}"
                )
            for entry in Path(staging).iterdir():
                if not entry.name.startswith(("numpy", "bin")):
                    shutil.rmtree(folder / entry.name, ignore_errors=True)
                    entry.replace(folder / entry.name)
    except OSError as error:
        raise GridwrightError(
            f"Cannot install into '{folder}': {error.strerror}. Set GRIDWRIGHT_PACKAGES to a writable folder."
        ) from None
    return folder


def _run(arguments: list[str], cancelled: Callable[[], bool]) -> tuple[int, str]:
    if (python := find_python()) is None:
        raise GridwrightError("Found no Python for a worker process. Set GRIDWRIGHT_PYTHON to the one that QGIS uses.")
    with start_python(python, arguments) as process:
        while not cancelled():
            try:
                printed = process.communicate(timeout=POLL_SECONDS)[0]
            except subprocess.TimeoutExpired:
                continue
            return process.returncode, printed
        process.kill()
    raise CancelledError
