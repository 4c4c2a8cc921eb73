"""`python -m orbitwin` is the `orbitwin` command."""

from orbitwin.cli.main import main

main()
