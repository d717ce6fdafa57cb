"""The HTML reports that a job can write beside its raster or tables."""
