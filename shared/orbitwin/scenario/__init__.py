"""Scenario files: schema, loading and the built-in missions."""
