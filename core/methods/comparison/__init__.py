"""The difference between a raster and a reference."""
