"""Judges methods: by cross-validation, which also tunes and chooses them, and against a reference."""
