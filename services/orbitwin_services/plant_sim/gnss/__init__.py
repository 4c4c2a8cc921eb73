"""A receiver that gives raw code and phase, and the satellites that it hears."""
