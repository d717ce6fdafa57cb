"""Where PROJ and GDAL find their data files, such as proj.db and the datum grids.

QGIS sets these folders through the libraries' own functions, so a child process does not inherit them.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

from osgeo import gdal, osr

from .interpreter import macos_bundles, osgeo4w_root

PROJ_VARIABLES = ("PROJ_DATA", "PROJ_LIB")  # PROJ reads the second before version 9.1
GDAL_VARIABLES = ("GDAL_DATA", "GDAL_DRIVER_PATH")


def data_path_variables() -> dict[str, str]:
    """Return the environment variables that lead a child process to the data files of this one."""
    variables = {}
    for name in GDAL_VARIABLES:
        if value := gdal.GetConfigOption(name):
            variables[name] = value
    if schema := gdal.FindFile("gdal", "gdalvrt.xsd"):
        variables["GDAL_DATA"] = os.path.dirname(os.path.abspath(schema))
    # Without the database among them, these folders would only hide the one that PROJ finds by itself.
    if any(map(_holds_database, _proj_folders())):
        variables |= dict.fromkeys(PROJ_VARIABLES, os.pathsep.join(_proj_folders()))
    return variables


def adopt_data_paths() -> None:
    """Hand the variables of `data_path_variables` to GDAL and PROJ, in the child process.

    On Windows, the libraries would misread accents if they read the variables themselves.
    """
    for name in GDAL_VARIABLES:
        if value := os.environ.get(name):
            gdal.SetConfigOption(name, value)
    if folders := os.environ.get("PROJ_DATA"):
        osr.SetPROJSearchPaths(folders.split(os.pathsep))


def missing_database_message() -> str:
    """Say that PROJ has no usable proj.db, and how to mend that on this system."""
    searched = _proj_folders()
    cause = f"PROJ finds no proj.db that suits it in {' or '.join(searched) or 'its folders'}, so no CRS is known."
    in_use = next(filter(_holds_database, searched), None)
    for folder in filter(_holds_database, _usual_proj_folders()):
        if in_use is None or not folder.samefile(in_use):
            return (
                f"{cause} Set the environment variable PROJ_DATA to '{folder}', as under Settings > Options > "
                "System, remove PROJ_LIB if it is set, and restart QGIS."
            )
    return f"{cause} Reinstall QGIS, or on Linux the package proj-data."


def _proj_folders() -> list[str]:
    """Return the folders that PROJ searches, each once."""
    return list(dict.fromkeys(filter(None, osr.GetPROJSearchPaths() or [])))


def _holds_database(folder: str | Path) -> bool:
    return os.path.isfile(os.path.join(folder, "proj.db"))


def _usual_proj_folders() -> list[Path]:
    """Return where the installers of QGIS put PROJ's data."""
    folders = []
    for contents in macos_bundles():
        folders += [contents / "Resources" / "qgis" / "proj", contents / "Resources" / "proj"]
    roots = [osgeo4w_root(), Path(sys.base_exec_prefix)]
    return folders + [root / "share" / "proj" for root in roots if root]
