"""Opens QGIS's own dialog for an algorithm, and makes it easier to fill in."""

from __future__ import annotations

import contextlib
import importlib
from typing import Any

from qgis import utils
from qgis.core import QgsProcessingAlgorithm
from qgis.gui import QgisInterface

from .form import Form
from .headings import add_headings, shorten_labels
from .pickers import add_pickers
from .preselection import preselect_points


def guided_dialog(algorithm: QgsProcessingAlgorithm, parent: Any) -> Any:
    """Return the dialog. None, without a desktop or if Processing keeps its dialog elsewhere, leaves it to QGIS."""
    if not isinstance(utils.iface, QgisInterface):
        return None
    try:
        dialog_type = importlib.import_module("processing.gui.AlgorithmDialog").AlgorithmDialog
    except (ImportError, AttributeError):
        return None
    dialog = dialog_type(algorithm, parent=parent)
    with contextlib.suppress(AttributeError):  # a later QGIS may build it otherwise, and it works without all this
        form = Form(dialog)
        shorten_labels(form)
        add_headings(form)
        add_pickers(form)
        if form.has("POINT_FILE"):
            preselect_points(form, utils.iface.activeLayer())
    return dialog
