"""Quaternions, and the Earth-pointing attitude."""
