"""Reads files and layers as a swath, points or an image."""
