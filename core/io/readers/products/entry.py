"""The record in which a product family's peculiarities are declared."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..lattice import Lattices

if TYPE_CHECKING:
    from ..containers.container import Container
    from ..containers.variable import Variable

# Derives CF attributes for a variable from what the file has instead.
Translation = Callable[["Variable", "Container"], Mapping[str, Any]]


class Rule(NamedTuple):
    """Says in CF's terms what a product means by the variables that match a pattern. Later rules win.

    Four attributes say what CF cannot: `DimensionNames`, `_granule_packing`, `_tie_point_steps` and `_value_bits`.
    """

    variables: str  # as `Variable.is_called` takes it
    translation: Translation | Mapping[str, Any]  # or the attributes themselves


class Companion(NamedTuple):
    """A file beside the product's own that holds coordinates or flags."""

    own_name: str  # a regular expression that the start of the product's file name matches
    name: str  # the companion's name with wildcards, in which \1 and so on stand for that expression's groups


@dataclass(frozen=True)
class Product:
    """A family of products. An entry holds only what CF's conventions do not already say.

    Attributes:
        name: for the log.
        marks: patterns for variables. A file that has any of them belongs to the family.
        file_marks: patterns for the end of a file's path, to the same effect.
        main: what to map if nothing is chosen: all that match the first of these patterns to match any.
        rules: translations into CF's attributes.
        companions: where else to look for coordinates and flags.
        tie_points: where the coordinates lie on an image of another size. The first that spans it is used.
    """

    name: str = ""
    marks: Sequence[str] = ()
    file_marks: Sequence[str] = ()
    main: Sequence[Sequence[str]] = ()
    rules: Sequence[Rule] = ()
    companions: Sequence[Companion] = ()
    tie_points: Sequence[Lattices] = ()

    def describes(self, container: Container) -> bool:
        """Tell whether a file belongs to this family."""
        path = Path(container.files[0]).absolute()
        return any(map(path.match, self.file_marks)) or any(map(container.matching, self.marks))

    def main_variables(self, container: Container) -> list[Variable]:
        """Return the variables that a file of this family is for; none if that is a matter of choice."""
        for patterns in self.main:
            matches = [variable for pattern in patterns for variable in container.matching(pattern)]
            if images := [variable for variable in matches if variable.is_image]:
                return list(dict.fromkeys(images))
        return []

    def companions_of(self, path: Path) -> list[Path]:
        """Return the companions that lie beside a file."""
        found = []
        for companion in self.companions:
            if match := re.match(companion.own_name, glob.escape(path.name)):
                found += sorted(path.parent.glob(match.expand(companion.name)))
        return [other for other in dict.fromkeys(found) if other.name != path.name]
