"""Finds a point layer's fields by name, and chooses the one to grid when the user has not."""

from __future__ import annotations

import fnmatch
import functools
import itertools
from typing import Any

from qgis.core import QgsFeature, QgsField, QgsWkbTypes

from ...core.base.errors import GridwrightError
from ...core.base.feedback import Feedback
from ...core.io.readers.names import is_date_name
from ...core.io.readers.tables.table import Column
from ...core.io.readers.tables.value_choice import choose_value, is_constant, is_identifier
from .point_layer import PointLayer, plain_value

PREVIEW_FEATURES = 2000


class FieldChooser:
    """Judges the fields of a layer by their names and by their first values."""

    def __init__(self, layer: PointLayer) -> None:
        self._layer = layer
        self._fields = layer.source.fields()

    def named(self, wanted: str) -> str:
        """Return the name of a field as the layer spells it, and refuse one that it lacks."""
        index = self._fields.lookupField(wanted)
        if index < 0:
            raise GridwrightError(f"{self._layer.name} has no field '{wanted}'. Its fields are: {self._listing()}.")
        return str(self._fields.at(index).name())

    def matching(self, pattern: str) -> list[str]:
        """Return the field of this name or, for a pattern with *, the measurements that match it."""
        if "*" not in pattern:
            return [self.named(pattern)]
        names = [column.name for column in self._measurements]
        return [name for name in names if fnmatch.fnmatchcase(name.casefold(), pattern.casefold())] or [
            self.named(pattern)
        ]

    def value_field(self, requested: str, feedback: Feedback, taken: str = "") -> str:
        """Return the name of the field to grid; empty for Z. The field `taken` has another use.

        If none is requested, that is Z unless it is the same everywhere, and otherwise the likeliest measurement.
        """
        if requested:
            return self.named(requested)
        measurements = [column for column in self._measurements if column.name != taken]
        if QgsWkbTypes.hasZ(self._layer.source.wkbType()):
            if all(map(is_constant, measurements)) or self._z_varies():
                others = f" FIELD chooses from {', '.join(own.name for own in measurements)}." if measurements else ""
                feedback.info(f"Gridding the points' Z.{others}")
                return ""
            reason = "The points' Z is the same everywhere"
        else:
            reason = "The points have no Z"
        chosen = choose_value(measurements, "FIELD", feedback)
        if chosen is None:
            raise GridwrightError(f"{reason}. Set FIELD to one of: {self._listing()}.")
        feedback.info(f"{reason}, so the field '{chosen.name}' is gridded.")
        return chosen.name

    def date_field(self) -> str:
        """Return the name of a field of dates; empty if there is none."""
        dated = [own.name() for own in self._fields.toList() if own.isDateOrTime() or is_date_name(own.name())]
        return str(dated[0]) if dated else ""

    def _z_varies(self) -> bool:
        """Look through the features until a second height turns up. That is soon, unless there is none."""
        first_height = None
        for feature in self._layer.features([]):
            for vertex in feature.geometry().vertices():
                height = str(vertex.z())  # as text, NaN equals NaN
                first_height = first_height or height
                if height != first_height:
                    return True
        return False

    @functools.cached_property
    def _measurements(self) -> list[Column]:
        """Return the fields of numbers that are neither identifiers nor coordinates."""
        features = list(itertools.islice(self._layer.features(), PREVIEW_FEATURES))
        columns = [_as_column(index, field, features) for index, field in enumerate(self._fields.toList())]
        numeric = [column for column in columns if column.holds_numbers and not is_identifier(column)]
        # Beside a geometry, n is more likely nitrogen than a northing.
        return [column for column in numeric if not column.axis or column.name.lower() == "n"]

    def _listing(self) -> str:
        return ", ".join(self._fields.names()) or "(none)"


def _as_column(index: int, field: QgsField, features: list[QgsFeature]) -> Column:
    values: list[Any] = [plain_value(feature[index]) for feature in features]
    return Column.of_texts(index, field.name(), ["" if value is None else str(value) for value in values])
