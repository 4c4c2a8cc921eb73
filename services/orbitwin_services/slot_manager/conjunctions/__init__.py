"""Conjunctions: their screening, their avoidance, and the return to the tube."""
