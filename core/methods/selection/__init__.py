"""Cross-validation, tuning and the automatic choice of method."""
