"""The parameters with which a user says which of the input's values are not real."""

from __future__ import annotations

from typing import Any

from .definitions import Parameter, about, advanced, text, tr
from .values import Values


def missing_value_parameters() -> list[Parameter]:
    """Return INPUT_NODATA and VALID_RANGE."""
    parameters = [
        advanced(
            text("INPUT_NODATA", tr("Values that mean missing")),
            tr("As they are stored, separated by commas, as in -9999,0. They add to those that the file declares."),
        ),
        advanced(
            text("VALID_RANGE", tr("Lowest and highest real value")),
            tr("In physical units, as in 0,100. Either may be left empty. Values outside them count as missing."),
        ),
    ]
    return about(tr("Missing values"), parameters)


def missing_values(values: Values) -> dict[str, Any]:
    """Return the input's fields "input_nodata" and "valid_range"."""
    return {"input_nodata": values.numbers("INPUT_NODATA"), "valid_range": values.limits("VALID_RANGE")}
