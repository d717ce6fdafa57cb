"""Reconstruction filters for samples in rows and columns, and the rasters that they are applied to."""
