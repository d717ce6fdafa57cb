"""Preselects a layer and a field in the dialog of a point algorithm, and keeps it to one input."""

from __future__ import annotations

import contextlib
import functools

from qgis.core import QgsMapLayer, QgsPointCloudLayer, QgsProject, QgsVectorLayer, QgsWkbTypes

from ...core.base.errors import GridwrightError
from ...core.base.feedback import Feedback
from ..compat import LINE_GEOMETRY, POINT_GEOMETRY, present
from ..layers.field_choice import FieldChooser
from ..layers.point_layer import PointLayer, vector_layer
from .form import Form

POINT_INPUTS = ("INPUT", "POINT_FILE", "POINT_CLOUD")  # of which a run takes one


def preselect_points(form: Form, active_layer: QgsMapLayer | None) -> None:
    """Choose the active layer if it can be gridded, and otherwise the topmost layer of points that is shown."""
    for name in POINT_INPUTS:
        form.on_change(name, functools.partial(_empty_other_inputs, form, name))
    field_preselector = _FieldPreselector(form)
    form.on_change("INPUT", field_preselector)

    shown = present(present(QgsProject.instance()).layerTreeRoot()).checkedLayers()
    if isinstance(active_layer, QgsPointCloudLayer):
        form.set("POINT_CLOUD", active_layer)
    elif _holds(active_layer, POINT_GEOMETRY) or _holds(active_layer, LINE_GEOMETRY):
        form.set("INPUT", active_layer)
    else:
        form.set("INPUT", next((layer for layer in shown if _holds(layer, POINT_GEOMETRY)), None))
    field_preselector()


def _holds(layer: QgsMapLayer | None, geometry: object) -> bool:
    """Tell whether a layer has features of a plain geometry type, or several of those each."""
    if not isinstance(layer, QgsVectorLayer):
        return False
    return bool(QgsWkbTypes.flatType(QgsWkbTypes.singleType(layer.wkbType())) == geometry)


def _empty_other_inputs(form: Form, changed: str) -> None:
    values = form.values()
    if values.raw(changed) is None:
        return
    for name in POINT_INPUTS:
        if name != changed and values.raw(name) is not None:
            form.set(name, None)


class _FieldPreselector:
    """Shows the field that a run would choose by itself, each time that another layer is chosen."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._layer_id: str | None = None

    def __call__(self) -> None:
        values = self._form.values()
        layer = None if values.raw("INPUT") is None else vector_layer(values, "INPUT")
        layer_id = "" if layer is None else layer.id()
        if layer_id == self._layer_id:  # only the selection has changed, and the user's field is to stay
            return
        self._layer_id = layer_id
        field = ""
        if layer is not None and not QgsWkbTypes.hasZ(layer.wkbType()):  # judging Z can take long
            with contextlib.suppress(GridwrightError):  # the run will say what is wrong
                field = FieldChooser(PointLayer(values, "INPUT")).value_field("", Feedback())
        self._form.set("FIELD", field or None)
