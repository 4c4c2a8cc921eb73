"""scoring: measures the true orbit against the tube."""
