"""The Delaunay triangulation, with exact predicates."""
