"""The helpers that tests, benchmarks and validation share."""
