"""Small files that give a spacecraft its orbit: their format, their evaluation, and their way on board."""
