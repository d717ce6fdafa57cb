"""Where things are: coordinate systems, flat charts, the output grid, neighbour search and triangulation."""
