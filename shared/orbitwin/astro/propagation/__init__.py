"""Numerical propagation."""
