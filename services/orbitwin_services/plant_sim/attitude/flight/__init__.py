"""The flight software. It sees sensors, the reference and its own parameters, never the true state."""
