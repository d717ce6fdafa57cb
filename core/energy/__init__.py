"""Surfaces of least energy (Zinger 2004, section 3.6): the cost, and the solvers that lower it."""
