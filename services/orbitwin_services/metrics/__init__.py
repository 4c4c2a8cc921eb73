"""Metrics of the runs on a bus, for Prometheus."""
