"""Runs: launching, serving, forking, campaigns and reports."""
