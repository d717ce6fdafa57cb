"""Which GDAL driver an extension means, and with which options."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ..errors import GridwrightError
from ..geometry.grid import TILE_SIZE
from ..jobs.job import OutputRequest

# Extensions that several drivers claim, or none.
PREFERRED = {
    **dict.fromkeys(["", "tif", "tiff"], "GTiff"),
    **dict.fromkeys(["bsq", "bil", "bip", "dat"], "ENVI"),
    **{"img": "HFA", "nc": "netCDF", "asc": "AAIGrid", "grd": "GS7BG"},
}
LAYOUT_OPTIONS = {"TILED", "BLOCKXSIZE", "BLOCKYSIZE", "BLOCKSIZE", "INTERLEAVE", "PHOTOMETRIC"}
TILE_BYTES = 16 << 20


class Format(NamedTuple):
    driver: str
    options: dict[str, str]
    direct: bool  # its blocks are our tiles, so they can be written as they come


def tile_size_for(bands: int, dtype: np.dtype[Any]) -> int:
    """Halve the tiles of a deep cube, since several are in memory at a time."""
    return TILE_SIZE if bands * dtype.itemsize * TILE_SIZE**2 <= TILE_BYTES else TILE_SIZE // 2


def tiled_geotiff(tile_size: int) -> dict[str, str]:
    block = str(tile_size)
    return {"TILED": "YES", "BLOCKXSIZE": block, "BLOCKYSIZE": block, "INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER"}


def float_nodata(path: Path) -> float:
    """Return NaN, unless the format cannot record it or its usual readers would trip on it."""
    return float("nan") if _driver_of(path) in ("GTiff", "ENVI", "netCDF") else -9999.0


def _driver_of(path: Path) -> str:
    extension = path.suffix[1:].lower()
    driver = PREFERRED.get(extension) or _driver_for(extension)
    if driver is None or driver == "VRT" or gdal.GetDriverByName(driver) is None:
        raise GridwrightError(f"GDAL writes no cell values to '.{extension}' files. Name the output .tif, for example.")
    return driver


def choose_format(path: Path, request: OutputRequest, tile_size: int) -> Format:
    driver, given, extension = _driver_of(path), _parse_options(request.create_options), path.suffix[1:].lower()
    if request.cloud_optimised:
        if driver != "GTiff":
            raise GridwrightError(f"CLOUD_OPTIMIZED writes a GeoTIFF, not '.{extension}'. Name the output .tif.")
        return Format("COG", {"BIGTIFF": "IF_SAFER", **given}, direct=False)
    if driver != "GTiff":
        interleave = {"INTERLEAVE": extension.upper()} if extension in ("bil", "bip") else {}
        return Format(driver, {**interleave, **given}, direct=False)
    if LAYOUT_OPTIONS & set(given) or given.get("COMPRESS", "").upper() == "WEBP":
        return Format(driver, {"TILED": "YES", "INTERLEAVE": "PIXEL", "BIGTIFF": "IF_SAFER", **given}, direct=False)
    return Format(driver, {**tiled_geotiff(tile_size), **given}, direct=True)


def _driver_for(extension: str) -> str | None:
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        about = driver.GetMetadata()
        writes = about.get("DCAP_RASTER") and (about.get("DCAP_CREATE") or about.get("DCAP_CREATECOPY"))
        if writes and extension in about.get("DMD_EXTENSIONS", "").split():
            return str(driver.ShortName)
    return None


def _parse_options(text: str) -> dict[str, str]:
    """Read NAME=VALUE pairs, separated by | as in QGIS, or by spaces or commas."""
    options = {}
    for item in re.split(r"\||[\s,;]+(?=\w+=)", re.sub(r"(^|\s)-co\s", " ", text)):
        name, equals, value = item.strip().partition("=")
        if equals and name:
            options[name.upper()] = value
        elif item.strip():
            raise GridwrightError(f"CREATE_OPTIONS '{item}' is not NAME=VALUE. Write, for example, COMPRESS=DEFLATE.")
    return options
