"""Swaths, points and images, and their layout on a plane."""
