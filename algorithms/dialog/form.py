"""The fields of an open dialog, by the names of their parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..parameters.values import Values


class Form:
    """Reads and sets the fields of Processing's `AlgorithmDialog`."""

    def __init__(self, dialog: Any) -> None:
        self.dialog = dialog
        self.algorithm = dialog.algorithm()
        panel = dialog.mainWidget()
        self._context = panel.processing_context
        self._wrappers: dict[str, Any] = panel.wrappers

    def has(self, name: str) -> bool:
        """Tell whether the dialog has a field for a parameter."""
        return name in self._wrappers

    def values(self) -> Values:
        """Return what the fields hold now."""
        parameters = {name: wrapper.parameterValue() for name, wrapper in self._wrappers.items()}
        return Values(self.algorithm, parameters, self._context)

    def set(self, name: str, value: object) -> None:
        """Put a value into a field. None empties it."""
        self._wrappers[name].setParameterValue(value, self._context)

    def widget(self, name: str) -> Any:
        """Return the widget in which a value is entered."""
        return self._wrappers[name].wrappedWidget()

    def label(self, name: str) -> Any:
        """Return the label above a field; None for a tick box, which holds its own."""
        return self._wrappers[name].wrappedLabel()

    def on_change(self, name: str, react: Callable[[], None]) -> None:
        """Have a function called whenever a field changes."""
        self._wrappers[name].widgetValueHasChanged.connect(lambda _: react())
