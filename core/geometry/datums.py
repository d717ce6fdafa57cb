"""The datum transformations that a QGIS project names, which go before those that PROJ would choose."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import NamedTuple

from osgeo import osr

from ..base.errors import GridwrightError
from ..base.feedback import Feedback, WithoutRepeats


class DatumOperation(NamedTuple):
    """How to get from one CRS to another, and so also back."""

    source: str  # a code or WKT
    target: str
    pipeline: str  # a PROJ string, which takes and gives easting or longitude first


class _Preferences(NamedTuple):
    operations: Sequence[DatumOperation]
    feedback: Feedback


_PREFERENCES: ContextVar[_Preferences | None] = ContextVar("preferred datum operations", default=None)


@contextlib.contextmanager
def preferring(operations: Sequence[DatumOperation], feedback: Feedback) -> Iterator[None]:
    """Have every `Transform` that this thread or its `Pool` makes within the block use these operations."""
    token = _PREFERENCES.set(_Preferences(operations, WithoutRepeats(feedback)))
    try:
        yield
    finally:
        _PREFERENCES.reset(token)


def operations_in_force() -> list[DatumOperation]:
    """Return the operations of the enclosing `preferring`."""
    preferences = _PREFERENCES.get()
    return list(preferences.operations) if preferences else []


def preferred_operation(
    source: osr.SpatialReference, target: osr.SpatialReference
) -> osr.CoordinateTransformation | None:
    """Return the transformation that is named for this pair, either way round; None if there is none."""
    preferences = _PREFERENCES.get()
    if preferences is None:
        return None
    for is_inverse, (start, end) in ((False, (source, target)), (True, (target, source))):
        for operation in preferences.operations:
            if _is_same(start, operation.source) and _is_same(end, operation.target):
                pair = f"{start.GetName()} to {end.GetName()}"
                preferences.feedback.info(f"From {pair}, the project's transformation is used: {operation.pipeline}")
                return _transformation(operation.pipeline, is_inverse)
    return None


def _is_same(crs: osr.SpatialReference, definition: str) -> bool:
    other = osr.SpatialReference()
    other.SetFromUserInput(definition)
    return bool(crs.IsSame(other, ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]))


def _transformation(pipeline: str, is_inverse: bool) -> osr.CoordinateTransformation:
    options = osr.CoordinateTransformationOptions()
    options.SetOperation(pipeline, is_inverse)
    try:
        transformation = osr.CreateCoordinateTransformation(None, None, options)
    except RuntimeError:
        transformation = None
    if transformation is None:
        raise GridwrightError(
            f"The project's datum transformation cannot be used: {pipeline}. Install the grid that it needs, or "
            "choose another under Project > Properties > Transformations."
        )
    return transformation
