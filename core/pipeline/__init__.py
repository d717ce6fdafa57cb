"""From a source of samples to a sink of tiles, whole or in chunks."""
