"""Chooses, among the coordinates in netCDF and HDF files, the set that belongs to an image."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ....base.errors import GridwrightError
from ..containers.container import Container, closeness
from ..containers.coordinate_pairs import CoordinatePair, coordinate_pairs, listed_pair
from ..containers.variable import Variable
from ..containers.variable_cube import VariableCube
from ..cube import Cube
from ..lattice import EVERY_SAMPLE
from ..names import axis_named, words_of
from .coordinate_bands import Coordinate, match_coordinate, stepping_coordinate
from .matching import Match

PLAIN = 0.5  # the claim of a pair whose names say nothing but their axis, between a variable's own and another's


class _Claim(NamedTuple):
    """How strongly a pair of coordinates belongs to an image. Claims compare field by field."""

    is_for_each_sample: bool
    is_listed: bool  # in the image's `coordinates` attribute
    named_axes: int
    is_angular: bool
    shared_groups: int
    shared_words: float  # 1 if all the words that qualify the pair's name are in the image's too


class _Candidate(NamedTuple):
    """A pair of coordinates that fits an image."""

    claim: _Claim
    x: Coordinate
    y: Coordinate
    name: str  # for messages


def coordinates_among(containers: Sequence[Container], image: Cube) -> tuple[Coordinate, Coordinate] | None:
    """Return the X and Y with the best claim to the image; None if none fit. Refuse if two sets have equal claims.

    Once a container has a position for each sample, those after it are not searched.
    """
    candidates = []
    for container in containers:
        candidates += _candidates(container, image)
        if container is containers[0] and any(candidate.claim.is_for_each_sample for candidate in candidates):
            break
    if not candidates:
        return None
    best_claim = max(candidate.claim for candidate in candidates)
    best = [candidate for candidate in candidates if candidate.claim == best_claim]
    if len(best) > 1:
        pairs = "; ".join(candidate.name for candidate in best)
        raise GridwrightError(
            f"Several sets of coordinates fit '{image.name}', and nothing says which is its own. Give its file as "
            f"GEOLOCATION, or its two names as GEOLOCATION and GEOLOCATION_Y: {pairs}."
        )
    if (
        best_claim.shared_words < PLAIN
        and not best_claim.is_listed
        and (absent := _absent_coordinates(image, containers))
    ):
        raise GridwrightError(
            f"'{image.name}' lies on {' and '.join(absent)}, which its files do not have. The coordinates "
            f"{best[0].x.label} belong to another variable. Set GEOLOCATION to the file that holds its own."
        )
    return best[0].x, best[0].y


def _absent_coordinates(image: Cube, containers: Sequence[Container]) -> list[str]:
    """Return the X and Y that the image's `coordinates` attribute names outright, and that no container has."""
    names = [name for name in image.attributes(0).text("coordinates").split() if axis_named(name) and "*" not in name]
    return [name for name in names if not any(container.matching(name) for container in containers)]


def _candidates(container: Container, image: Cube) -> list[_Candidate]:
    variable = image.variable if isinstance(image, VariableCube) else None
    listed = listed_pair(variable, container) if variable else None
    pairs = coordinate_pairs(container)
    candidates = []
    for pair in dict.fromkeys([listed, *pairs] if listed else pairs):
        x, y = (stepping_coordinate(VariableCube(coordinate, container)) for coordinate in (pair.x, pair.y))
        if match := match_coordinate(image, x):
            name = f"{x.label} and {y.label}" + (
                "" if image.paths == container.files else f" in '{Path(container.path).name}'"
            )
            candidates.append(_Candidate(_claim(pair, match, variable, is_listed=pair == listed), x, y, name))
    return candidates


def _claim(pair: CoordinatePair, match: Match, variable: Variable | None, is_listed: bool) -> _Claim:
    words = set(words_of(f"{Path(variable.file).stem} {variable.path}")) if variable else set()
    qualifiers = pair.qualifiers
    if not qualifiers:
        shared_words = PLAIN
    elif qualifiers <= words:
        shared_words = 1.0
    else:
        shared_words = PLAIN * len(qualifiers & words) / len(qualifiers)
    return _Claim(
        is_for_each_sample=match.lattices == EVERY_SAMPLE,
        is_listed=is_listed,
        named_axes=match.named_axes,
        is_angular=pair.is_angular,
        shared_groups=closeness(pair.x, variable)[0] if variable else 0,
        shared_words=shared_words,
    )
