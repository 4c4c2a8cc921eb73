"""The data tables: which are in use, their readers, and their updates."""
