"""The summary and HTML report of a run."""
