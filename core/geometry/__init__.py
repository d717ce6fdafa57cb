"""Where things are: coordinate systems, flat charts, the output grid and the search tree."""
