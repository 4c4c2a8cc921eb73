"""Ways to describe an orbit: elements, tables of states, revolutions and manoeuvres."""
