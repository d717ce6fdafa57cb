"""Reads a swath from files: its bands, the geolocation that belongs to each, and their quality."""
