"""Roles, and the runtime that steps them over NATS."""
