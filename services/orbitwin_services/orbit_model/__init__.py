"""orbit-model: an analytic on-board orbit from a small upload."""
