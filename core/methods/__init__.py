"""Interpolation methods. Each gives weights at targets; `base` holds the contract."""
