"""Repeating reference orbits, and the tube round them."""
