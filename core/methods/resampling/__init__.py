"""Reconstruction filters, for regular rasters and swaths."""
