"""Errors, result tables, checked records, compilation and plug-in look-up. It knows nothing of orbits."""
