"""Reads points from lidar, tables and layers, and clears them of what is no measurement."""
