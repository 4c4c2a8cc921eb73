"""`orbitwin attitude`: the flight-data analysis of Iwata, Maeda and Hoshino, on a user's quaternions."""
