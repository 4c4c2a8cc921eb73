"""Readers of what a mission records besides its orbit: burns, accelerations, attitude and ranging."""
