"""Small windows in which some of a file's variables, columns or classes are chosen."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from ...core.io.readers.options import Contents
from ..parameters.definitions import tr

WIDTH = 520  # pixels


class Chooser(QDialog):
    """Offers the items of `contents`, with the `current` ones chosen. A subclass adds the rows."""

    def __init__(self, parent: QWidget, title: str, contents: Contents, current: list[str]) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(WIDTH)
        self._texts = {name: f"{name}  ({about})" if about else name for name, about in contents.items.items()}
        layout = QFormLayout(self)
        self._add_rows(layout, current, contents.detected)
        if contents.note:
            layout.addRow(QLabel(contents.note))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout.addRow(buttons)

    def chosen(self) -> list[str]:
        """Return the chosen items, as the parameter takes them."""
        raise NotImplementedError

    def _add_rows(self, layout: QFormLayout, current: list[str], detected: list[str]) -> None:
        raise NotImplementedError

    def _menu(self, chosen: str) -> QComboBox:
        """Return a menu of all items after an empty one. That is selected if `chosen` is none of them."""
        menu = QComboBox()
        menu.addItem("", "")
        for name, text in self._texts.items():
            menu.addItem(text, name)
        menu.setCurrentIndex(max(menu.findData(chosen), 0))
        return menu


class SeveralChooser(Chooser):
    """A list with a tick box for each item."""

    def _add_rows(self, layout: QFormLayout, current: list[str], detected: list[str]) -> None:
        listing = QListWidget()
        self._rows = {}
        # What was typed and is not on offer, such as a pattern, is listed too, so that it is not lost.
        for name in dict.fromkeys([*self._texts, *current]):
            self._rows[name] = row = QListWidgetItem(self._texts.get(name, name), listing)
            row.setCheckState(Qt.CheckState.Checked if name in current else Qt.CheckState.Unchecked)
        layout.addRow(listing)

    def chosen(self) -> list[str]:
        return [name for name, row in self._rows.items() if row.checkState() == Qt.CheckState.Checked]


class OneChooser(Chooser):
    """A menu of the items."""

    def _add_rows(self, layout: QFormLayout, current: list[str], detected: list[str]) -> None:
        self._only_menu = self._menu(current[0] if current else "")
        layout.addRow(self._only_menu)

    def chosen(self) -> list[str]:
        return [self._only_menu.currentData()]


class ColumnChooser(Chooser):
    """A menu each for X, Y and the value."""

    def _add_rows(self, layout: QFormLayout, current: list[str], detected: list[str]) -> None:
        labels = [tr("X, easting or longitude"), tr("Y, northing or latitude"), tr("Value to grid")]
        known = current if current and set(current) <= set(self._texts) else detected
        self._menus = [self._menu(known[place] if place < len(known) else "") for place in range(len(labels))]
        for label, menu in zip(labels, self._menus):
            layout.addRow(label, menu)

    def chosen(self) -> list[str]:
        x, y, value = (menu.currentData() for menu in self._menus)
        if not (x or y or value):
            return []
        axes = [x] if x == y else [x, y]  # a column of points in WKT holds both
        return [*axes, value] if value else axes
