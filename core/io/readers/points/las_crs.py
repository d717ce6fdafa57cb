"""Reads the CRS and the unit of height that a LAS file states."""

from __future__ import annotations

import math
import re
import struct
import uuid
from typing import Any, NamedTuple

from osgeo import gdal

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....base.gdal_setup import gdal_options
from ....geometry.crs import Crs, parse_crs

# A LAS file keeps GeoTIFF's three tags as records with the same numbers.
KEY_DIRECTORY, KEY_DOUBLES, KEY_TEXTS = 34735, 34736, 34737
WKT_RECORD = 2112
ASCII, SHORT, LONG, DOUBLE = 2, 3, 4, 12  # TIFF's types
TYPE_BYTES = {ASCII: 1, SHORT: 2, LONG: 4, DOUBLE: 8}
MODEL_KEY, GEOGRAPHIC_KEY, PROJECTED_KEY, VERTICAL_UNIT_KEY = 1024, 2048, 3072, 4099
PROJECTED_MODEL, GEOGRAPHIC_MODEL = 1, 2
UNIT_NAMES = {9001: "metre", 9002: "foot", 9003: "US survey foot"}  # by EPSG code


class LasReference(NamedTuple):
    """What a file's coordinates mean."""

    crs: Crs | None = None  # horizontal
    height_unit: str = ""


def stated_reference(header: Any, feedback: Feedback) -> LasReference:
    """Return what laspy's header says: in a WKT record, or else in GeoTIFF keys."""
    all_records = [*header.vlrs, *(header.evlrs or [])]
    records = {
        record.record_id: record.record_data_bytes() for record in all_records if record.user_id == "LASF_Projection"
    }
    keys = _keys(records.get(KEY_DIRECTORY, b""))
    wkt = records.get(WKT_RECORD, b"").decode("utf-8", "replace").strip("\0 ")
    crs = _known(wkt) or (_from_keys(keys, records) if keys else None)
    height_unit = UNIT_NAMES.get(keys[VERTICAL_UNIT_KEY][-1], "") if VERTICAL_UNIT_KEY in keys else ""
    if crs is None:
        if records:
            feedback.warn("The file's CRS record names no known CRS.")
        return LasReference(None, height_unit)
    if crs.IsCompound():
        height_unit = height_unit or crs.GetAttrValue("VERT_CS|UNIT") or ""
        crs.StripVertical()
    return LasReference(_without_false_code(crs), height_unit)


def _without_false_code(crs: Crs) -> Crs:
    """Take the EPSG code and the name off a CRS whose unit the file has changed. QGIS would go by those alone."""
    code = crs.GetAuthorityCode(None) if crs.IsProjected() and crs.GetAuthorityName(None) == "EPSG" else None
    registered = _known(f"EPSG:{code}") if code else None
    if registered is None or math.isclose(registered.GetLinearUnits(), crs.GetLinearUnits()):
        return crs
    unnumbered = Crs(re.sub(r',AUTHORITY\["EPSG","\d+"\]\]$', "]", crs.ExportToWkt()))
    unnumbered.SetProjCS(f"{crs.GetName()}, in the unit {crs.GetLinearUnitsName()}")
    return parse_crs(unnumbered)


def _known(definition: str) -> Crs | None:
    try:
        return _if_on_earth(parse_crs(definition))
    except GridwrightError:
        return None


def _if_on_earth(crs: Crs | None) -> Crs | None:
    return None if crs is None or crs.IsLocal() else crs


def _keys(directory: bytes) -> dict[int, tuple[int, ...]]:
    """Return each GeoTIFF key's four numbers, by the first. Some writers add empty keys, or omit the model."""
    entries = list(struct.iter_unpack("<4H", directory[: len(directory) // 8 * 8]))[1:]
    keys = {entry[0]: entry for entry in entries if entry[0]}
    if MODEL_KEY not in keys and (PROJECTED_KEY in keys or GEOGRAPHIC_KEY in keys):
        keys[MODEL_KEY] = MODEL_KEY, 0, 1, PROJECTED_MODEL if PROJECTED_KEY in keys else GEOGRAPHIC_MODEL
    return keys


def _from_keys(keys: dict[int, tuple[int, ...]], records: dict[int, bytes]) -> Crs | None:
    """Have GDAL read the keys, from a GeoTIFF of one pixel."""
    directory = b"".join(struct.pack("<4H", *entry) for entry in [(1, 1, 0, len(keys)), *sorted(keys.values())])
    tags = {KEY_DIRECTORY: (SHORT, directory)}
    if doubles := records.get(KEY_DOUBLES):
        tags[KEY_DOUBLES] = DOUBLE, doubles
    if texts := records.get(KEY_TEXTS):
        tags[KEY_TEXTS] = ASCII, texts.replace(b"\0", b"|") + b"\0"
    path = f"/vsimem/{uuid.uuid4().hex}.tif"
    gdal.FileFromMemBuffer(path, _one_pixel_tiff(tags))
    try:
        with gdal_options(GTIFF_REPORT_COMPD_CS="YES"):
            dataset = gdal.Open(path)
            return _if_on_earth(parse_crs(dataset.GetSpatialRef()))
    except RuntimeError:
        return None
    finally:
        dataset = None
        gdal.Unlink(path)


def _one_pixel_tiff(tags: dict[int, tuple[int, bytes]]) -> bytes:
    """Return a TIFF file with these further tags, each given as its type and its bytes."""
    # Width, height, bits, photometric interpretation, and the offset and length of the pixel, for which any byte does.
    image = {256: 1, 257: 1, 258: 8, 262: 1, 273: 4, 279: 1}
    all_tags = {number: (LONG, struct.pack("<I", value)) for number, value in image.items()} | tags
    header = struct.pack("<2sHIH", b"II", 42, 8, len(all_tags))
    data_start = len(header) + 12 * len(all_tags) + 4
    entries = data = b""
    for number, (kind, content) in sorted(all_tags.items()):
        entries += struct.pack("<HHI", number, kind, len(content) // TYPE_BYTES[kind])
        if len(content) <= 4:
            entries += content.ljust(4, b"\0")
        else:
            entries += struct.pack("<I", data_start + len(data))
            data += content + b"\0" * (len(content) % 2)
    return header + entries + bytes(4) + data
