"""geo-interpolator: a geostationary on-board orbit from an uploaded table."""
