"""Recognises coordinates by their names and units."""

from __future__ import annotations

import re
from typing import NamedTuple

from osgeo import gdal

from .raster import attribute, variable_name


class Axis(NamedTuple):
    name: str  # "x" or "y"
    angular: bool


LONGITUDE, LATITUDE, EASTING, NORTHING = Axis("x", True), Axis("y", True), Axis("x", False), Axis("y", False)
WORDS = {
    **dict.fromkeys(["lon", "lons", "lng", "longitude", "longitudes", "xlong"], LONGITUDE),
    **dict.fromkeys(["lat", "lats", "latitude", "latitudes", "xlat"], LATITUDE),
    **dict.fromkeys(["easting", "eastings"], EASTING),
    **dict.fromkeys(["northing", "northings"], NORTHING),
}
# These also turn up in "wind x" or "long wave", so they count only beside words that say nothing else.
SHORT_WORDS = {"x": EASTING, "y": NORTHING, "east": EASTING, "north": NORTHING, "long": LONGITUDE}
FILLER = {
    "igm",
    "map",
    "utm",
    "coord",
    "coords",
    "coordinate",
    "projection",
    "position",
    "m",
    "metres",
    "meters",
    "deg",
    "point",
    "ft",
}


def words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def axis_of(dataset: gdal.Dataset, number: int = 1) -> Axis | None:
    band = dataset.GetRasterBand(number)
    unit = (band.GetUnitType() or attribute(band, "units")).lower()
    if match := re.fullmatch(r"degrees?_?(e|east|n|north)", unit):
        return LONGITUDE if match[1][0] == "e" else LATITUDE
    names = attribute(band, "standard_name"), band.GetDescription(), variable_name(dataset)
    return next(filter(None, map(axis_named, names)), None)


def axis_named(name: str) -> Axis | None:
    parts = [word for word in words(name) if word not in FILLER]
    named = {WORDS[word] for word in parts if word in WORDS}
    if len(named) == 1:
        return named.pop()
    return SHORT_WORDS.get(parts[0]) if len(parts) == 1 else None
