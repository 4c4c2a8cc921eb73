"""console: the web page and operator commands."""
