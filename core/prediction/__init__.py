"""Best linear prediction from a variogram: what kriging and least-squares interpolation share."""
