"""Avoidance from files alone: conjunction messages and an ephemeris, with no run and no reference orbit."""
