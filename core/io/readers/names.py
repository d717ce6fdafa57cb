"""Recognises coordinates, values and dates by what a band, column or field is called."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple


class Axis(NamedTuple):
    """The coordinate that a name stands for."""

    name: str  # "x" or "y"
    angular: bool  # a longitude or a latitude


LONGITUDE = Axis("x", angular=True)
LATITUDE = Axis("y", angular=True)
EASTING = Axis("x", angular=False)
NORTHING = Axis("y", angular=False)


def _without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def _meaning(axis: Axis, *lines: str) -> dict[str, Axis]:
    return dict.fromkeys(_without_accents(" ".join(lines)).split(), axis)


WORDS = {
    **_meaning(
        LONGITUDE,
        "lon lons lng longitude longitudes xlong longdd londd longitud longitudine longitudinea längengrad laengengrad",
        "lengtegraad lengdegrad længdegrad pituusaste boylam bujur долгота довгота 经度 經度 経度 경도",
    ),
    **_meaning(
        LATITUDE,
        "lat lats latitude latitudes xlat latdd latitud latitudine latitudinea breitengrad",
        "breedtegraad breddegrad leveysaste enlem lintang широта 纬度 緯度 위도",
    ),
    **_meaning(
        EASTING, "easting eastings xcoord xcoordinate xcoor xlocation xloc xpos xutm utmx utme rechtswert ostwert"
    ),
    **_meaning(
        NORTHING, "northing northings ycoord ycoordinate ycoor ylocation yloc ypos yutm utmy utmn hochwert nordwert"
    ),
}
# In their languages, these are also the length and the width of anything.
SIZE_WORDS = {
    **_meaning(LONGITUDE, "länge laenge lengte długość délka hosszúság"),
    **_meaning(LATITUDE, "breite breedte szerokość šířka szélesség"),
}
# These also turn up in "wind x" or "long wave", so they count only beside words that say nothing else.
SHORT_WORDS = {
    **_meaning(EASTING, "x e east este leste est ost oost øst öst itä rechts rw"),
    **_meaning(NORTHING, "y n north norte nord noord norr pohjoinen hoch hw"),
    **_meaning(LONGITUDE, "long"),
    **SIZE_WORDS,
}
FILLER = re.compile(r"igm|map|(utm|wgs|epsg)\d*n?|coord(s|inate)?|projection|pos(ition)?|point|m|met(re|er)s?|deg|ft")
# Beside a short word, these only say how or in which system the coordinate is written.
NOTATION = re.compile(
    r"dd|dms|dec(imal)?|degrees?|va|feet|km|gps|geo(gr\w*)?|loc(ation)?|[ck]oord\w*|(nad|etrs|gda|mga|lv|ch)\d*|\d{2,}|"
    r"gk|rd|bng|osgb\d*|lambert\d*|l93|zemepisna|foldrajzi"
)
DATUM_YEAR = re.compile(r"(?<=lat|lon|ong|ude)(27|83|84|89|94)$")  # as in LAT83
WEST_WORDS = ("w", "west", "oeste", "ouest")
SOUTH_WORDS = ("s", "south", "sur", "sul", "sud")
GERMAN_OR_DUTCH = re.compile(r"lae?nge(ngrad)?|lengte(graad)?|ost(wert)?|oost|rechts(wert)?")
DATE_WORD = re.compile(r"(sample|sampling)?date(time)?|fecha|year|jahr")
QUANTITY_WORD = re.compile(
    r"param(eter|etro|etre)?|analyte|characteristic|constituent|compound|determinand|variable|element"
)


def words_of(name: str) -> list[str]:
    """Split a name at punctuation and in camelCase. Return its words in lower case, without accents or fillers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _without_accents(name))
    words = re.findall(r"[^\W_]+", spaced.lower())
    return [word for word in words if not FILLER.fullmatch(word)]


def axis_named(name: str) -> Axis | None:
    """Return the coordinate that a name stands for; None if it names none, or several."""
    words = [DATUM_YEAR.sub("", word) for word in words_of(name) if not NOTATION.fullmatch(word)]
    axes = {WORDS[word] for word in words if word in WORDS}
    if len(axes) == 1:
        return axes.pop()
    if len(words) == 2 and words[0] == "long" and words[1] in (*WEST_WORDS, "e", "east"):
        return LONGITUDE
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


def may_be_a_size(name: str) -> bool:
    """Tell whether the name of a longitude or a latitude could as well be that of a length or a width."""
    return any(word in SIZE_WORDS for word in words_of(name))


def counts_backwards(name: str) -> bool:
    """Tell whether a name counts a longitude westwards or a latitude southwards, as "Long (W)" and "Lat_S" do."""
    words = set(words_of(name))
    backwards, forwards = (SOUTH_WORDS, {"n", "north"}) if axis_named(name) == LATITUDE else (WEST_WORDS, {"e", "east"})
    return bool(words & set(backwards)) and not words & forwards


def have_both_axes(axes: Iterable[Axis | None]) -> bool:
    """Tell whether there is an X and a Y among some columns' axes."""
    return {axis.name for axis in axes if axis} == {"x", "y"}


def is_german_or_dutch(name: str) -> bool:
    """Tell whether a coordinate is named in a language in which O stands for east."""
    return any(map(GERMAN_OR_DUTCH.fullmatch, words_of(name)))


def is_value(name: str) -> bool:
    """Tell whether a name is "z" or "value", but for filler words such as a unit of length."""
    return words_of(name) in (["z"], ["value"])


def kind_of_rows(name: str) -> str:
    """Return "dates" or "quantities" if a column's name says that it tells such rows apart; otherwise nothing."""
    words = words_of(name)
    if any(map(DATE_WORD.fullmatch, words)):
        return "dates"
    return "quantities" if any(map(QUANTITY_WORD.fullmatch, words)) else ""
