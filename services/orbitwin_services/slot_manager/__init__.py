"""slot-manager: manoeuvre slots and collision avoidance."""
