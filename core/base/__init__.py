"""Errors, feedback, threads, bands and the compiler's set-up: what every other package builds on."""
