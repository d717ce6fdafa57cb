"""Breaklines and faults, for the methods that heed them."""
