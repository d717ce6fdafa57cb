"""Puts a heading above each subject in a dialog."""

from __future__ import annotations

import html
from typing import Any

from qgis.PyQt.QtWidgets import QBoxLayout, QCheckBox, QLabel, QWidget

from ..compat import ADVANCED
from ..parameters.definitions import heading_of
from .form import Form


def shorten_labels(form: Form) -> None:
    """Take "[optional]" off the labels. Nearly all have it, so it says nothing."""
    for definition in form.algorithm.parameterDefinitions():
        holder = _top_widget(form, definition.name())
        if isinstance(holder, (QLabel, QCheckBox)):
            holder.setText(definition.description())


def add_headings(form: Form) -> None:
    """Start each subject with its name, among the basic fields and again among the advanced ones."""
    last_subjects = {False: "", True: ""}  # by whether the section is the advanced one
    for definition in form.algorithm.parameterDefinitions():
        subject = heading_of(definition)
        is_advanced = bool(definition.flags() & ADVANCED)
        if definition.isDestination() or subject == last_subjects[is_advanced]:
            continue
        last_subjects[is_advanced] = subject
        top = _top_widget(form, definition.name())
        section = top.parentWidget()
        layout = section.layout()
        if isinstance(layout, QBoxLayout) and layout.indexOf(top) >= 0:
            layout.insertWidget(layout.indexOf(top), _heading(subject, section))


def _top_widget(form: Form, name: str) -> Any:
    label = form.label(name)
    return form.widget(name) if label is None else label


def _heading(text: str, section: QWidget) -> QLabel:
    heading = QLabel(f"<b>{html.escape(text)}</b>", section)
    heading.setStyleSheet("margin-top: 0.5em; border-bottom: 1px solid palette(mid);")
    heading.setIndent(0)
    return heading
