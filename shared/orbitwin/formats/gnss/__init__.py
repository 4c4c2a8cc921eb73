"""RINEX observations, navigation messages and clocks, and ANTEX."""
