"""Files to samples, and tiles to files."""
