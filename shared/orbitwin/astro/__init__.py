"""Time, frames, forces and propagation."""
