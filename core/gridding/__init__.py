"""Fills a grid from samples, by any method."""
