"""The groups of parameters that algorithms share, and reading their values."""
