"""Lists the files that a folder or a wildcard stands for."""

from __future__ import annotations

import contextlib
import glob
import os
import re
from pathlib import Path

from osgeo import gdal

from ....base.errors import GridwrightError
from ....base.gdal_setup import quiet_gdal
from .sidecars import NOT_RASTERS

PRODUCT_FOLDERS = {".sen3", ".zarr"}
# What else comes with a download or a project, and is never a swath.
OTHER_FILES = {
    *(".aux", ".cpg", ".csv", ".db", ".dbf", ".html", ".ini", ".json", ".log", ".md", ".md5", ".met", ".pdf"),
    *(".points", ".prj", ".py", ".qgs", ".qgz", ".sh", ".sha256", ".shp", ".shx", ".tfw", ".wld"),
}


def listed_files(pattern: str) -> list[str]:
    """Return what may be swaths in a folder, or among the matches of a wildcard. Numbers in names sort by value."""
    if os.path.isdir(pattern) and not _is_product_folder(Path(pattern)):
        matches = glob.glob(os.path.join(glob.escape(pattern), "*"))
    elif os.path.exists(pattern):
        return [pattern]
    else:
        matches = glob.glob(pattern, recursive=True) or glob.glob(pattern.replace("[", "[[]"), recursive=True)
    paths = [path for path in matches if _may_be_swath(Path(path))]
    if not paths:
        raise GridwrightError(
            f"FILES '{pattern}' stands for no swath. Give a folder, or a wildcard such as data/*.nc or data/**/*.h5."
        )
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path))


def _is_product_folder(path: Path) -> bool:
    return path.suffix.lower() in PRODUCT_FOLDERS


def _may_be_swath(path: Path) -> bool:
    if path.is_dir():
        return _is_product_folder(path)
    return path.suffix.lower() not in NOT_RASTERS | OTHER_FILES and not _is_own_output(path)


def _is_own_output(path: Path) -> bool:
    """Tell whether Gridwright wrote a raster, as it may have into this very folder on an earlier run."""
    with contextlib.suppress(RuntimeError), quiet_gdal():
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER)
        return dataset is not None and any(key.endswith("GRIDWRIGHT_VERSION") for key in dataset.GetMetadata())
    return False
