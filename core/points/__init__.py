"""Scattered samples: their order, spacing, repeats and anisotropy."""
