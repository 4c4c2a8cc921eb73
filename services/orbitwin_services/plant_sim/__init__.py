"""plant-sim: the spacecraft, its sensors and its environment."""
