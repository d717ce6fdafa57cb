"""The surface which, seen through the response of each sample, best explains them all (Zinger 2004, Conclusions)."""
