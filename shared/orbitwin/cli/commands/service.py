"""`orbitwin service`."""

from typing import Annotated

import typer

from orbitwin.base.errors import InputError
from orbitwin.base.result import Result
from orbitwin.cli.run_options import NatsUrl, load_nats_for


def service(
    name: Annotated[str, typer.Argument(help="A service, such as tube-controller, or several with commas.")],
    nats: NatsUrl,
    side: Annotated[str | None, typer.Option(help="Only its roles on this side, such as onboard.")] = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="Serve only this run, and then exit.")] = None,
    in_turn: Annotated[bool, typer.Option(hidden=True)] = False,  # Roles always take turns.
) -> Result:
    """Serve one service's roles in the runs announced on a bus."""
    load_nats_for(nats)
    import contextlib

    import structlog

    from orbitwin.roles.catalog import sections_of
    from orbitwin.runtime.serving import offers_for, serve
    from orbitwin.transport import names
    from orbitwin.transport.connection import connect
    from orbitwin.transport.tasks import run_until_signal

    every_offer = offers_for([section for part in name.split(",") for section in sections_of(part)])
    offers = [offer for offer in every_offer if side in (None, offer.side)]
    if not offers:
        sides = ", ".join(sorted({offer.side for offer in every_offer}))
        raise InputError(f"{name} has no role on the side '{side}'; choose from: {sides}")
    roles = [offer.section for offer in offers]
    only_run = names.check_run_id(run) if run else None

    async def main() -> None:
        async with connect(nats) as connection:
            log = structlog.get_logger().bind(service=name, roles=roles, nats=connection.url)
            await serve(connection, offers, only_run, lambda: log.info("ready"))

    with contextlib.suppress(KeyboardInterrupt):
        run_until_signal(main())
    return Result({"service": name, "roles": roles})
