"""Orbitwin's services. None imports another."""
