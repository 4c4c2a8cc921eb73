"""gps-nav: per-revolution elements from GPS fixes."""
