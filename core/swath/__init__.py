"""Samples in scan lines: their pixels on the ground and the metric of Ringaby et al. (2014)."""
