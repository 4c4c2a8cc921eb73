"""The attitude flight software. It sees sensors, the reference and nominal values, never the truth.

It runs in the plant's process because its loop closes ten times a second, which no window could.
An import rule keeps it from the rest of plant-sim.
"""
