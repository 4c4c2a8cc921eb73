"""The orbitwin command."""
