"""The Processing algorithms. Each turns its parameters into a job for the core's worker, and loads the results.

The modules here hold the algorithms themselves. `families` has their base classes, `parameters` the parameters that
they share, and `layers` the handling of QGIS's layers. Nothing here may import numba, which only the worker loads.
"""
