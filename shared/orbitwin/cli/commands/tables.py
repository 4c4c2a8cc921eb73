"""`orbitwin tables`."""

from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.options import positive

_MIRROR = "or a file. If any address is named, only the named ones are contacted."


def tables(
    update: Annotated[bool, typer.Option("--update", help="Download newer ones into the cache.")] = False,
    eop_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="ORBITWIN_EOP_URL", help=f"A mirror of the IERS's table, {_MIRROR}"
        ),
    ] = None,
    space_weather_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="ORBITWIN_SPACE_WEATHER_URL",
            help=f"A mirror of CelesTrak's table, {_MIRROR}",
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", callback=positive, help="For each download.")
    ] = 120.0,
) -> Result:
    """Show the source and age of the data tables, or fetch newer ones."""
    from orbitwin.astro.tables.listing import listing
    from orbitwin.astro.tables.sources import TableName, tables_in_use

    tables_in_use()  # A variable that names a bad file is refused before anything changes.
    if not update:
        return listing({})
    from orbitwin.astro.tables import updating

    given: dict[TableName, str | None] = {"earth_orientation": eop_url, "space_weather": space_weather_url}
    named = {name: address.strip() for name, address in given.items() if address is not None}
    if not all(named.values()):
        raise InputError("a table's address is empty. Give a mirror's, or leave the option out")
    return listing(updating.update(named or updating.PUBLISHED, timeout))
