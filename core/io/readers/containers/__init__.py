"""Reads netCDF and HDF files by the names and dimensions of their variables."""
