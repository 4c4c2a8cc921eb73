"""`orbitwin console` and `orbitwin command`."""

import asyncio
import contextlib
import json
import os
import re
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orbitwin.base.errors import InputError, RunError, nearest
from orbitwin.base.result import Result
from orbitwin.cli.options import positive
from orbitwin.cli.run_options import NatsUrl, OptionalNatsUrl

if TYPE_CHECKING:
    from orbitwin.messages.commands import Command, Verdict

TOKEN_VARIABLE = "ORBITWIN_CONSOLE_TOKEN"
TOKEN_PATTERN = r"[A-Za-z0-9._~+/=-]{16,256}"


def console(
    context: typer.Context,
    run: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help="A run folder; with --nats, a run's id, or none for any."),
    ] = None,
    against: Annotated[
        list[Path] | None,
        typer.Option(metavar="RUN", help="A run, fork or recomputation to lay over it. Repeatable."),
    ] = None,
    nats: OptionalNatsUrl = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="Default: any free one.")] = 0,
    host: Annotated[str, typer.Option(metavar="H", help="Beyond loopback, it needs a token.")] = "127.0.0.1",
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Holds the token. Default: ${TOKEN_VARIABLE}, or a new one."),
    ] = None,
) -> None:
    """Serve the console page, live or over a recording, until interrupted."""
    from orbitwin.base.files.text import read_text
    from orbitwin_services.console.guard import is_loopback
    from orbitwin_services.console.overlay import second_runs
    from orbitwin_services.console.server import live_console, serve
    from orbitwin_services.console.sources import RecordedSource

    token = read_text(token_file).strip() if token_file else os.environ.get(TOKEN_VARIABLE) or None
    if token is not None and not re.fullmatch(TOKEN_PATTERN, token):
        where = token_file or TOKEN_VARIABLE
        raise InputError(
            f"{where}: a token is 16 to 256 letters, digits or ._~+/=-; try `openssl rand -hex 16`"
        )
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} is open to other machines: give --token-file, or set {TOKEN_VARIABLE}"
        )
    if run is not None and (nats is None or Path(run).exists()):
        server = serve(RecordedSource(Path(run), second_runs(against or [])), host, port, token)
    elif nats is not None:
        server = live_console(nats, run, host, port, token, second_runs(against or []))
    else:
        raise InputError("give a run folder to look at, or --nats URL to follow a live run")
    asyncio.run(_serve_until_stopped(server, context.params["as_json"]))


async def _serve_until_stopped(server: contextlib.AbstractAsyncContextManager[str], as_json: bool) -> None:
    stopped = asyncio.Event()
    with contextlib.suppress(NotImplementedError):
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    async with server as address:
        print(
            json.dumps({"url": address}) if as_json else f"Console at {address}  (Ctrl-C stops it)",
            flush=True,
        )
        await stopped.wait()


def command(
    action: Annotated[str, typer.Argument(help="go, nogo, autonomy, suspend, resume or burn.")],
    nats: NatsUrl,
    value: Annotated[
        str | None,
        typer.Argument(help="go, nogo: the burn's number (default: the next). autonomy: A, B or C."),
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="T", help="burn: mid-burn, in UTC.")] = None,
    dv: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="R T N", help="burn: radial, along-track and normal, in m/s."),
    ] = None,
    reason: Annotated[str, typer.Option(help="A note for the record.")] = "",
    run: Annotated[str | None, typer.Option(metavar="ID", help="Which run, if the bus has several.")] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="S", callback=positive, help="Default: wait until the run ends.")
    ] = None,
) -> Result:
    """Command a running scenario, and wait for the acceptance, or for the refusal (exit 1)."""
    from typing import get_args

    from orbitwin.astro.time import format_second, format_time
    from orbitwin.messages.commands import Action
    from orbitwin_services.console.sending import new_command

    action = action.lower()
    if action not in get_args(Action):
        raise InputError(f"no command '{action}'; {nearest(action, get_args(Action))}")
    if (action == "burn") != (at is not None) or (action == "burn") != (dv is not None):
        raise InputError("`burn` takes --at T and --dv R T N, and no other command takes either")
    order = new_command(at, action=action, dv_rtn_m_s=dv, reason=reason, **_argument(action, value))
    run_id, verdict = asyncio.run(_deliver(nats, run, order, timeout))
    answer = {
        "accepted": verdict.accepted,
        "reason": verdict.reason,
        "time_utc": format_time(verdict.time_ns),
    }
    outcome = "Accepted" if verdict.accepted else "Refused"
    line = f"{outcome} at {format_second(verdict.time_ns)}: {verdict.reason}"
    return Result(
        {"run": run_id, "id": order.id, "action": action, **answer}, [line], 0 if verdict.accepted else 1
    )


def _argument(action: str, value: str | None) -> dict[str, object]:
    if value is None:
        return {}
    if action == "autonomy":
        return {"level": value.upper()}
    if action in ("go", "nogo") and re.fullmatch(r"[0-9]{1,18}", value):
        return {"burn_id": int(value)}
    wanted = "a burn's number" if action in ("go", "nogo") else "no value"
    raise InputError(f"`{action}` takes {wanted}, not '{value}'")


async def _deliver(
    url: str, run: str | None, order: "Command", timeout_s: float | None
) -> tuple[str, "Verdict"]:
    from orbitwin.transport.connection import connect
    from orbitwin_services.console.sending import choose_run, send

    async with connect(url) as connection:
        info = await choose_run(connection, run)
        try:
            return info.run, await asyncio.wait_for(send(connection, info, order), timeout_s)
        except TimeoutError:
            raise RunError(
                f"no answer in {timeout_s:g} s; command {order.id} may still be carried out"
            ) from None
