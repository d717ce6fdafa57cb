"""Reads tables: text in any dialect, spreadsheets and one-dimensional netCDF."""
