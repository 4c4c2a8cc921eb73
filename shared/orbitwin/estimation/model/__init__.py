"""What the orbit filter assumes: its settings, its state, and how that moves."""
