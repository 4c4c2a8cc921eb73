"""Raw GNSS observations as measurements of the one filter."""
