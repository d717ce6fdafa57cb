"""Simulated data whose truth is known, for new users, the demo, the tests and the benchmarks."""
