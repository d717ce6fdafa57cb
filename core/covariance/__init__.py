"""Variogram models, and how they are measured and fitted."""
