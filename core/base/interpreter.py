"""Finds the Python interpreter that QGIS embeds, and the folders of its installation."""

from __future__ import annotations

import os
import sys
import sysconfig
from pathlib import Path

VERSIONED_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"


def find_python() -> str | None:
    """Return the path of a program that runs the same Python as this process, or None.

    `sys.executable` is QGIS itself on Windows and macOS, and on Linux merely the first python3
    on PATH, so it is the last resort.
    """
    if chosen := os.environ.get("GRIDWRIGHT_PYTHON"):
        return chosen
    for path in _candidate_paths():
        if path.is_absolute() and path.is_file() and os.access(path, os.X_OK):
            return str(path)
    return None


def _candidate_paths() -> list[Path]:
    """Return where the interpreter may be, the most trustworthy place first."""
    prefix = Path(sys.base_exec_prefix)
    program = Path(sys.executable or "")
    # This wrapper tells Python where its library is. The python3.x beside it cannot start by itself.
    candidates = [contents / "MacOS" / "python" for contents in macos_bundles()]
    candidates += [prefix / "python.exe", prefix / "bin" / VERSIONED_PYTHON]
    for folder in (program.parent / "bin", program.parent):
        candidates += [folder / VERSIONED_PYTHON, folder / "python3.exe"]
    candidates.append(Path(sysconfig.get_config_var("BINDIR") or "", VERSIONED_PYTHON))
    if program.name.lower().startswith("python"):
        candidates.append(program)
    return candidates


def macos_bundles() -> list[Path]:
    """Return the `Contents` folder of each application bundle that this process runs from.

    There can be two, since qgis_process has a bundle of its own inside QGIS's.
    """
    folders = [*Path(sys.base_exec_prefix).parents, *Path(sys.executable or "").parents]
    return [folder for folder in dict.fromkeys(folders) if folder.match("*.app/Contents")]


def osgeo4w_root() -> Path | None:
    """Return the top folder of QGIS on Windows, where both of its installers lay out an OSGeo4W tree."""
    root = os.environ.get("OSGEO4W_ROOT")
    return Path(root) if root else None
