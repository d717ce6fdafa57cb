"""Minimum curvature with tension: a spline on a lattice, solved by multigrid."""
