"""Variogram models and drift, and how they are fitted to samples."""
