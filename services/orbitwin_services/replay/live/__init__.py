"""Follows telemetry that is sent to a run over the bus."""
