"""The simulated flight, town and survey of the sample data."""
