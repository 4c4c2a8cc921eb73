"""Reference frames, and the orientation of the Earth."""
