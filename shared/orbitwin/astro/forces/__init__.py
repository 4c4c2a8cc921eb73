"""The forces on a spacecraft."""
