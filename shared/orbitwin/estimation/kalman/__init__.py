"""The filter and the smoother, on equations that are already linear."""
