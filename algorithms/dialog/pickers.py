"""Adds a button to the text fields whose values can be picked from what the input holds."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLineEdit, QMessageBox, QProgressDialog

from ...core.base.errors import GridwrightError
from ...core.base.feedback import CancelledError
from ...core.base.labels import with_labels
from ...core.io.readers.options import Contents
from ...core.jobs.launcher import look_into
from ..layers.point_cloud import optional_point_cloud
from ..layers.point_layer import optional_point_layer
from ..messages import labels_of
from ..parameters.definitions import tr
from ..parameters.values import Values
from .choosers import Chooser, ColumnChooser, OneChooser, SeveralChooser
from .form import Form


class Picker(NamedTuple):
    """How one parameter is picked."""

    kind: str  # of contents, as `look_into` takes it
    chooser: Callable[..., Chooser]


PICKERS = {
    "VARIABLES": Picker("variables", SeveralChooser),
    "CLASSES": Picker("classes", SeveralChooser),
    "COLUMNS": Picker("columns", ColumnChooser),
    "MORE_FIELDS": Picker("columns", SeveralChooser),
    "GROUP_FIELD": Picker("columns", OneChooser),
}
OF_LAYERS = ("MORE_FIELDS", "GROUP_FIELD")  # these name a layer's fields as well as a file's columns


def add_pickers(form: Form) -> None:
    """Put a button at the end of each field that has a picker. The field still takes typed values."""
    for name in filter(form.has, PICKERS):
        field = form.widget(name)
        if isinstance(field, QLineEdit):
            icon = QgsApplication.getThemeIcon("/mActionOpenTable.svg")
            if action := field.addAction(icon, QLineEdit.ActionPosition.TrailingPosition):
                action.setToolTip(tr("Pick from what the input holds"))
                action.triggered.connect(functools.partial(_pick, form, name))


def _pick(form: Form, name: str, *_: object) -> None:
    title = form.algorithm.parameterDefinition(name).description()
    values = form.values()
    try:
        contents = _contents(form, values, name)
    except CancelledError:
        return
    except GridwrightError as error:
        QMessageBox.information(form.dialog, title, with_labels(str(error), labels_of(form.algorithm)))
        return
    chooser = PICKERS[name].chooser(form.dialog, title, contents, values.names(name))
    chooser.accepted.connect(lambda: form.set(name, ",".join(chooser.chosen())))
    chooser.finished.connect(chooser.deleteLater)
    chooser.open()


def _contents(form: Form, values: Values, name: str) -> Contents:
    """Return a layer's fields, or have a worker look into the input's file while the window stays alive."""
    if name in OF_LAYERS and (layer := optional_point_layer(values, "INPUT")):
        return Contents({field.name(): field.typeName() for field in layer.source.fields().toList()}, detected=[])
    path = _input_file(values)
    waiting = QProgressDialog(tr("Looking into the file…"), tr("Cancel"), 0, 0, form.dialog)
    waiting.setWindowModality(Qt.WindowModality.WindowModal)
    waiting.show()

    def is_cancelled() -> bool:
        QgsApplication.processEvents()
        return waiting.wasCanceled()

    try:
        return look_into(path, PICKERS[name].kind, values.text("SHEET"), is_cancelled)
    finally:
        waiting.close()
        waiting.deleteLater()


def _input_file(values: Values) -> str:
    """Return the file, folder or wildcard that the dialog names as its input. Of several layers, the first."""
    if values.algorithm.parameterDefinition("POINT_FILE"):
        cloud = optional_point_cloud(values, "POINT_CLOUD")
        path = cloud.path() if cloud else values.text("POINT_FILE")
        complaint = "This setting applies to a file, so choose POINT_FILE first."
    else:
        rasters = [*values.rasters("INPUT"), *values.rasters("INPUTS")]
        path = rasters[0].path if rasters else values.text("FILES")
        complaint = "Choose the input first."
    if not path:
        raise GridwrightError(complaint)
    return path
