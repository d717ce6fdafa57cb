"""The packages that Gridwright needs: imports one when a run needs it, and says how to get it if that fails."""

from __future__ import annotations

import importlib
import os
import re
import shutil
import sys
import traceback
from pathlib import Path
from typing import Any, NamedTuple

from .errors import GridwrightError
from .interpreter import VERSIONED_PYTHON, find_python, osgeo4w_root


class Package(NamedTuple):
    """A Python package that Gridwright uses."""

    name: str  # as users and installers know it
    module: str  # what to import to see that it works
    purpose: str  # completes "Gridwright needs NAME for ..."
    minimum: str = "0"  # the oldest version that will do
    required: bool = False
    pip_name: str = ""  # if Check set-up can install it privately
    packaged_by: tuple[str, ...] = ("apt", "osgeo4w")  # those that offer it as python3-NAME

    @property
    def requirement(self) -> str:
        """Return what to ask pip for."""
        return f"{self.pip_name}>={self.minimum}"


# Each is listed after those that it imports.
PACKAGES = (
    Package("numpy", "numpy", "all its tools", minimum="1.21", required=True),
    Package("gdal", "osgeo.gdal_array", "all its tools", minimum="3.4", required=True),
    Package("scipy", "scipy.spatial", "all its tools", minimum="1.7", required=True, pip_name="scipy"),
    Package("numba", "numba", "all its tools", minimum="0.56", required=True, pip_name="numba"),
    Package("laspy", "laspy", "LAS and LAZ", minimum="2.4", pip_name="laspy[lazrs]", packaged_by=()),
    Package("lazrs", "lazrs", "LAZ", pip_name="lazrs", packaged_by=()),
    Package("matplotlib", "matplotlib.figure", "reports", pip_name="matplotlib"),
    Package("distributed", "distributed", "a Dask cluster", packaged_by=("apt",)),
)
PRESS_INSTALL = (
    "in the Processing Toolbox, open Gridwright > Get started > Check set-up, tick 'Install missing packages' and "
    "press Run (gridwright:checksetup with INSTALL=true)"
)
# What the loaders of macOS, Windows and llvmlite say when they will not load a compiled library.
LOADER_REFUSAL = re.compile("dlopen|code signature|DLL load failed|shared object file|executable memory")


class PackageError(GridwrightError):
    """A package is missing, too old or broken.

    `may_load_elsewhere` says that the package may be sound, and that this process could not find it or was
    not allowed to load it.
    """

    def __init__(self, message: str, module: str = "", may_load_elsewhere: bool = False) -> None:
        super().__init__(message)
        self.module = module
        self.may_load_elsewhere = may_load_elsewhere


def require(module: str) -> Any:
    """Import and return a module of one of `PACKAGES`, or raise a `PackageError` that gives the remedy."""
    package = package_of(module)
    try:
        imported = importlib.import_module(module)
    except Exception as error:  # a broken numba raises more than ImportError
        raise _cannot_import(package, module, error) from None
    version = version_of(module)
    if version and _major_minor(version) < _major_minor(package.minimum):
        cause = f"Gridwright needs {package.name} {package.minimum} or newer, and this is {version}"
        raise PackageError(f"{cause}: {_upgrade_remedy(package)}.", module)
    return imported


def broken_package_message(package: Package, fault: str) -> str:
    """Say that a package is there but does not load, and all the ways to mend that."""
    remedies = "; or ".join(_remedies(package))
    cause = f"Gridwright needs {package.name} for {package.purpose}, but it does not load ({fault})"
    return f"{cause}. To mend it, {remedies}."


def package_of(module: str) -> Package:
    """Return the package that a module belongs to."""
    return next(package for package in PACKAGES if _top_level(package.module) == _top_level(module))


def version_of(module: str) -> str:
    """Return the version that an imported module's package states; empty if it states none."""
    return str(getattr(sys.modules[_top_level(module)], "__version__", ""))


def private_folders() -> list[Path]:
    """Return where packages lie that QGIS itself never sees: the user's folder, and that of `scripts/install`."""
    default_data = Path.home() / ("Library/Application Support" if sys.platform == "darwin" else ".local/share")
    user_data = os.environ.get("XDG_DATA_HOME") or os.environ.get("LOCALAPPDATA") or default_data
    user_root = os.environ.get("GRIDWRIGHT_PACKAGES") or Path(user_data, "gridwright")
    plugin_root = Path(__file__).resolve().parents[2] / ".packages"
    return [Path(user_root, VERSIONED_PYTHON), Path(plugin_root, VERSIONED_PYTHON)]


def _top_level(module: str) -> str:
    return module.partition(".")[0]


def _major_minor(version: str) -> list[int]:
    """Return the major and minor number of a version such as 0.61.0rc2."""
    return [int(digits) for digits in re.findall(r"\d+", version)[:2]]


def _cannot_import(package: Package, module: str, error: Exception) -> PackageError:
    """Turn a failed import into the error for a missing package, or for a broken one."""
    if isinstance(error, ModuleNotFoundError) and error.name == _top_level(module):
        # This is the first thing that many users read, so it offers one way only.
        remedies = _remedies(package)[:1] if package.required else _remedies(package)
        message = f"Gridwright needs {package.name} for {package.purpose}: {'; or '.join(remedies)}."
        return PackageError(message, module, may_load_elsewhere=True)
    message = broken_package_message(package, f"{type(error).__name__}: {error}")
    # llvmlite hides the loader's words in the exception that came before its own.
    all_causes = "".join(traceback.format_exception(type(error), error, None))
    return PackageError(message, module, may_load_elsewhere=bool(LOADER_REFUSAL.search(all_causes)))


def _upgrade_remedy(package: Package) -> str:
    """Say how to get a newer version. The system's installer would only offer the old one again."""
    if package.pip_name:
        return PRESS_INSTALL
    return "install a current version of QGIS, which brings a newer one"


def _remedies(package: Package) -> list[str]:
    """Return the ways to get a package on this system, the easiest first."""
    remedies = [PRESS_INSTALL] if package.pip_name else []
    if from_system := _system_remedy(package):
        remedies.append(from_system)
    elif package.pip_name:
        remedies.append(f'outside QGIS, run: pip install "{package.pip_name}"')
    if remedies:
        return remedies
    python = find_python()
    if package.required or python is None:
        return ["reinstall QGIS"]
    return [f'in a terminal, run: "{python}" -m pip install --user {package.name}']


def _system_remedy(package: Package) -> str:
    """Say how the installer that brought QGIS adds a package; empty if it does not."""
    name = f"python3-{package.name}"
    root = osgeo4w_root()
    if root and "osgeo4w" in package.packaged_by:
        setup = root / "bin" / "setup.bat"
        if setup.is_file():
            return f"run OSGeo4W Setup ({setup}), choose Advanced Install, and select {name} under Libs"
    if "apt" in package.packaged_by and sys.base_exec_prefix == "/usr" and shutil.which("apt"):
        return f"in a terminal, run: sudo apt install {name}"
    return ""
