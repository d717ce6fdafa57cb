"""Grids inputs that are larger than memory, part by part, here or on a Dask cluster."""
