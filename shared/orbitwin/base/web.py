"""What the web servers share."""

import contextlib
from collections.abc import AsyncIterator

from aiohttp import web

from orbitwin.base.errors import InputError


@contextlib.asynccontextmanager
async def listening(application: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Serve for the length of the block, and yield the address."""
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {host}, port {port}: {error}; try another --host or --port"
            ) from error
        name = f"[{host}]" if ":" in host else host
        yield f"http://{name}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


def health_answer(bus_is_reached: bool) -> web.Response:
    if bus_is_reached:
        return web.json_response({"status": "ok"})
    return web.json_response({"status": "the NATS server is out of reach"}, status=503)
