"""A run as plain data, and the worker process that carries it out."""
