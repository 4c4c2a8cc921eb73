"""Time, frames, forces, propagation and orbits: arrays in and arrays out."""
