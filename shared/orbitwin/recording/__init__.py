"""MCAP recordings: writing, reading and the digest."""
