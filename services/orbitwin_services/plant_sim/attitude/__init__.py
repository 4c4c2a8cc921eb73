"""The flexible spacecraft and its 10 Hz control loop. What flies is in `flight`; the rest is the world."""
