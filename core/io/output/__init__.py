"""Tiles in, files out."""
