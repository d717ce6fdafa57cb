"""The mean of the pixels that cover each cell, weighted by the area that they share with it."""
