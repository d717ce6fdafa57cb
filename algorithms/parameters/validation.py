"""The parameters of cross-validation, which the automatic choice and the tuning of a swath share."""

from __future__ import annotations

from typing import Any

from .definitions import Parameter, about, advanced, choice, count, number, tr
from .values import Values, without_none


def validation_parameters() -> list[Parameter]:
    """Return the parameters that say which samples are left out."""
    schemes = [tr("As far from the samples as cells are"), tr("Leave one out"), tr("K-fold"), tr("Spatial blocks")]
    parameters = [
        advanced(
            choice("VALIDATION", tr("Samples to leave out"), schemes),
            tr("The first keeps tracks, clusters and scan lines from flattering a method."),
        ),
        advanced(count("FOLDS", tr("Number of folds"), lowest=2), tr("For k-fold and blocks. Empty: 10.")),
        advanced(
            number("BLOCK_SIZE", tr("Side of a block")),
            tr("In the input's units; metres if those are degrees. Empty: five sample spacings."),
        ),
        advanced(count("SEED", tr("Random seed"), lowest=0), tr("The same seed gives the same result. Empty: 0.")),
    ]
    return about(tr("Cross-validation"), parameters)


def validation_values(values: Values) -> dict[str, Any]:
    """Return the fields of the core's `Validation`, in a dictionary under the key "validation"."""
    numbers = {
        "folds": values.integer("FOLDS"),
        "block_size": values.number("BLOCK_SIZE"),
        "seed": values.integer("SEED"),
    }
    return {"validation": {"scheme": values.choice("VALIDATION"), **without_none(numbers)}}
