"""The encodings of conjunction messages. Each module here has an `ENCODING`, by which it is found."""
