"""Which GDAL driver an extension means, and with which options."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from ..errors import GridwrightError
from ..geometry.grid import TILE_SIZE

# Extensions that several drivers claim, or none.
PREFERRED = {
    **dict.fromkeys(["", "tif", "tiff"], "GTiff"),
    **dict.fromkeys(["bsq", "bil", "bip", "dat"], "ENVI"),
    **{"img": "HFA", "nc": "netCDF", "asc": "AAIGrid", "grd": "GS7BG"},
}
TILED_GEOTIFF = {
    "TILED": "YES",
    "BLOCKXSIZE": str(TILE_SIZE),
    "BLOCKYSIZE": str(TILE_SIZE),
    "INTERLEAVE": "BAND",
    "BIGTIFF": "IF_SAFER",
}


class Format(NamedTuple):
    driver: str
    options: dict[str, str]


def choose_format(path: Path, create_options: str) -> Format:
    extension = path.suffix[1:].lower()
    driver = PREFERRED.get(extension) or _driver_for(extension)
    if driver in (None, "VRT") or gdal.GetDriverByName(driver) is None:
        raise GridwrightError(f"GDAL writes no cell values to '.{extension}' files. Name the output .tif, for example.")
    defaults = dict(TILED_GEOTIFF) if driver == "GTiff" else {}
    if extension in ("bil", "bip"):
        defaults["INTERLEAVE"] = extension.upper()
    given = _parse_options(create_options)
    if given.get("COMPRESS", "").upper() == "WEBP" or given.get("PHOTOMETRIC", "").upper() == "YCBCR":
        defaults.pop("INTERLEAVE", None)
    return Format(str(driver), {**defaults, **given})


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
