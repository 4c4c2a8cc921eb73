"""Orbitwin's library. The public API is listed in docs/api.md."""
