"""Writes tiles to raster files, verifies them and moves them into place."""
