"""Handing QGIS's layers to the core, and its results back."""
