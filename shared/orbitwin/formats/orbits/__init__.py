"""The formats of orbit files. Each module here has a `FORMAT`, by which it is found."""
