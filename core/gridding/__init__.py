"""The contract that methods keep, and evaluation tile by tile."""
