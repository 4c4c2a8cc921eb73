"""Credentials, TLS and what each user may do."""
