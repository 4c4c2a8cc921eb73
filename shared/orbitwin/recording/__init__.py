"""MCAP recordings: writing, reading, exporting and recomputing."""
