"""Processing algorithms: parameters in, job out, layer styled."""
