"""The data tables: which are in use, and their readers."""
