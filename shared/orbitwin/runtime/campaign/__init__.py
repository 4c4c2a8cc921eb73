"""Campaigns: many runs of one scenario over a grid and random draws, shared out through a work queue."""
