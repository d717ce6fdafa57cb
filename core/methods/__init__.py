"""One module or package for each method, with all that only it needs."""
