"""The commands that belong to no service, one to a file."""
