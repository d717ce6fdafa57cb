"""The plugin object that QGIS loads and unloads."""

from __future__ import annotations

from qgis.core import QgsApplication

from ..algorithms.compat import present
from ..core.jobs import standby
from .provider import GridwrightProvider


class GridwrightPlugin:
    """Keeps the provider registered with Processing for as long as the plugin is loaded."""

    def __init__(self) -> None:
        self._provider: GridwrightProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = GridwrightProvider()
            present(QgsApplication.processingRegistry()).addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            present(QgsApplication.processingRegistry()).removeProvider(self._provider)
            self._provider = None
        standby.dismiss()
