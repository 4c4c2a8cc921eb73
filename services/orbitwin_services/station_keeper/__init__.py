"""Keeps a geostationary satellite in its box."""
