"""Samples in scan lines: their links, pixels, footprint and metric."""
