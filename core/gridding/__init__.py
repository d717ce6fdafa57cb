"""Evaluates any method on a grid."""
