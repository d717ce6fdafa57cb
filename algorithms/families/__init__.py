"""The base classes of the algorithms, one for each kind of input."""
