"""The Delaunay triangulation, and finding the triangle around a position."""
