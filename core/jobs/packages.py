"""Finds out which packages a run can load, and installs missing ones where only Gridwright looks."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from ..base.dependencies import Package, PackageError, broken_package_message, private_folders
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from . import standby
from .connection import WorkerCrashError
from .launcher import ask
from .process import Cancelled, NoWorkerError, run_python
from .worker import Request


class Status(NamedTuple):
    """Whether a package can be used."""

    version: str = ""  # empty if it cannot
    fault: str = ""  # why not, and the remedy


def probe(package: Package, cancelled: Cancelled) -> Status:
    """Load a package as a run would. Each gets a worker of its own, since a broken one may crash it."""
    try:
        return Status(version=ask(Request("probe", package.module), Feedback(), cancelled))
    except PackageError as error:
        return Status(fault=str(error))
    except WorkerCrashError as error:
        return Status(fault=broken_package_message(package, f"it crashes Python, with exit code {error.exit_code}"))


def install(packages: list[Package], numpy_version: str, cancelled: Cancelled) -> Path:
    """Have pip choose versions that suit QGIS's numpy, and keep all but its copy of numpy. Return the folder."""
    standby.dismiss()  # it has loaded the packages that are about to be replaced
    folder = private_folders()[0]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
            _download(packages, numpy_version, staging, cancelled)
            for entry in Path(staging).iterdir():
                if not entry.name.startswith(("numpy", "bin")):
                    shutil.rmtree(folder / entry.name, ignore_errors=True)
                    shutil.move(entry, folder / entry.name)
    except OSError as error:
        raise GridwrightError(
            f"Cannot install into '{folder}': {error.strerror or error}. Set GRIDWRIGHT_PACKAGES to a writable folder."
        ) from None
    return folder


def _download(packages: list[Package], numpy_version: str, folder: str, cancelled: Cancelled) -> None:
    options = ["--quiet", "--no-input", "--only-binary", ":all:", "--target", folder]
    requirements = [*(package.requirement for package in packages), f"numpy=={numpy_version}"]
    names = " and ".join(package.name for package in packages)
    try:
        exit_code, printed = run_python(["-m", "pip", "install", *options, *requirements], cancelled)
    except NoWorkerError as error:
        raise GridwrightError(
            f"Cannot run pip to install {names}, as {error}. Set GRIDWRIGHT_PYTHON to the Python that QGIS uses."
        ) from None
    if exit_code:
        raise GridwrightError(
            f"pip could not install {names}, and nothing was changed. It needs to be installed itself "
            f"(python3-pip), and a network. It said:\n{printed.strip()[-1500:]}"
        )
