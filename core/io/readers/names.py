"""Recognises coordinates, values and labels by what a band, column or field is called."""

from __future__ import annotations

import re
from typing import NamedTuple


class Axis(NamedTuple):
    """The coordinate that a name stands for."""

    name: str  # "x" or "y"
    angular: bool  # a longitude or a latitude


LONGITUDE = Axis("x", angular=True)
LATITUDE = Axis("y", angular=True)
EASTING = Axis("x", angular=False)
NORTHING = Axis("y", angular=False)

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
    """Split a name at punctuation and in camelCase, and return its words in lower case, without the fillers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", spaced.lower())
    return [word for word in words if not FILLER.fullmatch(word)]


def axis_named(name: str) -> Axis | None:
    """Return the coordinate that a name stands for; None if it names none, or several."""
    words = _words(name)
    axes = {WORDS[word] for word in words if word in WORDS}
    if len(axes) == 1:
        return axes.pop()
    return SHORT_WORDS.get(words[0]) if len(words) == 1 else None


def is_label(name: str) -> bool:
    """Tell whether a name is empty or that of an identifier, such as "fid"."""
    return name.strip().lower() in ("", "id", "fid", "index", "objectid", "no", "nr")


def is_value(name: str) -> bool:
    """Tell whether a name is "z" or "value", but for filler words such as a unit of length."""
    return _words(name) in (["z"], ["value"])
