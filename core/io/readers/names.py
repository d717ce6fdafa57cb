"""Recognises coordinates, values and labels by what a band, column or field is called."""

from __future__ import annotations

import re
from typing import NamedTuple


class Axis(NamedTuple):
    name: str  # "x" or "y"
    angular: bool


LONGITUDE, LATITUDE, EASTING, NORTHING = Axis("x", True), Axis("y", True), Axis("x", False), Axis("y", False)
WORDS = {
    **dict.fromkeys(["lon", "lons", "lng", "longitude", "longitudes", "xlong"], LONGITUDE),
    **dict.fromkeys(["lat", "lats", "latitude", "latitudes", "xlat"], LATITUDE),
    **dict.fromkeys(["easting", "eastings", "xcoord", "rechtswert"], EASTING),
    **dict.fromkeys(["northing", "northings", "ycoord", "hochwert"], NORTHING),
}
# These also turn up in "wind x" or "long wave", so they count only beside words that say nothing else.
SHORT_WORDS = {
    **dict.fromkeys(["x", "e", "east"], EASTING),
    **dict.fromkeys(["y", "n", "north"], NORTHING),
    "long": LONGITUDE,
}
FILLER = re.compile(r"igm|map|(utm|wgs|epsg)\d*n?|coord(s|inate)?|projection|pos(ition)?|point|m|met(re|er)s?|deg|ft")


def _words(name: str) -> list[str]:
    every = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return [word for word in every if not FILLER.fullmatch(word)]


def axis_named(name: str) -> Axis | None:
    words = _words(name)
    named = {WORDS[word] for word in words if word in WORDS}
    if len(named) == 1:
        return named.pop()
    return SHORT_WORDS.get(words[0]) if len(words) == 1 else None


def is_label(name: str) -> bool:
    return name.strip().lower() in ("", "id", "fid", "index", "objectid", "no", "nr")


def is_value(name: str) -> bool:
    return _words(name) in (["z"], ["value"])
