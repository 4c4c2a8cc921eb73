"""Scenario files: their schema, their reading and the built-in missions."""
