"""Kriging and least squares, which share their models and solvers."""
