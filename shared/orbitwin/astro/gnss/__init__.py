"""GPS and Galileo: their signals, and where their satellites and clocks are."""
