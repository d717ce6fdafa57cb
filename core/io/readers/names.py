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


def words_of(name: str) -> list[str]:
    """Split a name at punctuation and in camelCase, and return its words in lower case, without the fillers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W_]+", spaced.lower())
    return [word for word in words if not FILLER.fullmatch(word)]


def axis_named(name: str) -> Axis | None:
    """Return the coordinate that a name stands for; None if it names none, or several."""
    words = words_of(name)
    axes = {WORDS[word] for word in words if word in WORDS}
    if len(axes) == 1:
        return axes.pop()
    return SHORT_WORDS.get(words[0]) if len(words) == 1 else None


def axis_described(units: str, *names: str) -> Axis | None:
    """Return the coordinate that CF's `units` stand for, or else the first of `names` that stands for one."""
    if re.fullmatch(r"degrees?[_ ]?(e|east)", units.lower()):
        return LONGITUDE
    if re.fullmatch(r"degrees?[_ ]?(n|north)", units.lower()):
        return LATITUDE
    return next(filter(None, map(axis_named, names)), None)


def qualifiers_of(name: str) -> frozenset[str]:
    """Return the words of a coordinate's name that do not say which axis it is, as "u" in lon_u."""
    return frozenset(word for word in words_of(name) if word not in WORDS and word not in SHORT_WORDS)


def is_label(name: str) -> bool:
    """Tell whether a name is empty or that of an identifier, such as "fid"."""
    return name.strip().lower() in ("", "id", "fid", "index", "objectid", "no", "nr")


def is_value(name: str) -> bool:
    """Tell whether a name is "z" or "value", but for filler words such as a unit of length."""
    return words_of(name) in (["z"], ["value"])
