"""tube-controller: keeps the satellite inside an Earth-fixed tube."""
