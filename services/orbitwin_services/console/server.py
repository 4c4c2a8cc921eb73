"""The console's web server: the page, views of the run, and commands."""

import asyncio
import contextlib
import math
import secrets
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

from aiohttp import web
from pydantic import BaseModel, ConfigDict, ValidationError

from orbitwin.base.errors import InputError, RunError
from orbitwin.base.records import Vector
from orbitwin.base.web import health_answer, listening
from orbitwin.runtime.report.coastlines import coastlines_deg
from orbitwin.transport.connection import connect
from orbitwin.transport.tasks import cancel
from orbitwin_services.console.guard import HEADERS, Guard, is_loopback
from orbitwin_services.console.overlay import Overlay, SecondRun
from orbitwin_services.console.sending import new_command
from orbitwin_services.console.sources import LiveSource, RunSource
from orbitwin_services.console.view import Choice, View

LOOPBACK = "127.0.0.1"
PAGE = Path(__file__).parent / "page"
MOST_REQUEST_BYTES = 4096
MOST_PLOTS = 8
MOST_FOUND = 50
# Stated here because Windows takes these from its registry, where they are often wrong.
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class PostedCommand(BaseModel):
    """A command as the page sends it. It names its run, since the console may have moved on to another."""

    model_config = ConfigDict(extra="forbid")

    run: str
    action: str
    burn_id: int | None = None
    level: str | None = None
    burn_at: str | None = None
    dv_rtn_m_s: Vector | None = None


class Routes:
    def __init__(self, source: RunSource, guard: Guard) -> None:
        self._source = source
        self._guard = guard
        self._files = {path.name: path for path in PAGE.iterdir() if path.suffix in MEDIA_TYPES}

    async def file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info.get("name", "index.html"))
        if path is None:
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=MEDIA_TYPES[path.suffix], charset="utf-8")

    async def health(self, _: web.Request) -> web.Response:
        return health_answer(self._source.is_reached)

    async def view(self, request: web.Request) -> web.Response:
        self._guard.check_reader(request)
        source = self._source
        answer = {"state": source.state, "notice": source.notice, "no_commands": source.no_commands}
        if source.history is None:
            return web.json_response(answer)
        times_s = _number(request, "at_s"), _number(request, "span_s")
        shown = View(source.history, *times_s, _zoom_s(request), self._choice(request)).json()
        shown["panels"]["health"] = source.health()
        shown["overlays"] = [overlay.name for overlay in source.overlays]
        return web.json_response(shown | answer)

    def _choice(self, request: web.Request) -> Choice:
        query = request.query
        if len(fields := list(dict.fromkeys(query.getall("field", [])))) > MOST_PLOTS:
            raise web.HTTPBadRequest(text=f"A view has at most {MOST_PLOTS} fields")
        return Choice(
            fields,
            self._overlay(request),
            difference=query.get("difference") == "1",
            serious_only=query.get("serious") == "1",
            event_words=query.get("events", ""),
        )

    def _overlay(self, request: web.Request) -> Overlay | None:
        """With none named, it is the first."""
        name = request.query.get("against")
        return next((overlay for overlay in self._source.overlays if name in (None, overlay.name)), None)

    async def fields(self, request: web.Request) -> web.Response:
        self._guard.check_reader(request)
        overlay = self._overlay(request)
        histories = filter(None, [self._source.history, overlay.history if overlay else None])
        found = dict(item for one in histories for item in one.fields.search(request.query.get("q", "")))
        listed = [{"key": key, "about": about} for key, about in found.items()]
        return web.json_response({"fields": listed[:MOST_FOUND], "count": len(listed)})

    async def coastlines(self, _: web.Request) -> web.Response:
        return web.json_response([line.tolist() for line in coastlines_deg()])

    async def command(self, request: web.Request) -> web.Response:
        self._guard.check_commander(request)
        try:
            order = PostedCommand.model_validate_json(await request.read())
            command = new_command(reason="from the console", **order.model_dump(exclude={"run"}))
            verdict = await self._source.send(order.run, command)
        except ValidationError as error:
            first = error.errors()[0]
            raise web.HTTPBadRequest(text=f"Not a command: {first['loc']}: {first['msg']}") from error
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from error
        except RunError as error:
            raise web.HTTPBadGateway(text=str(error)) from error
        return web.json_response({"accepted": verdict.accepted, "reason": verdict.reason})


def _number(request: web.Request, name: str) -> float | None:
    if name not in request.query:
        return None
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(request.query[name])):
            return value
    raise web.HTTPBadRequest(text=f"{name} must be a number of seconds")


def _zoom_s(request: web.Request) -> tuple[float, float] | None:
    from_s, to_s = _number(request, "from_s"), _number(request, "to_s")
    if from_s is None and to_s is None:
        return None
    if from_s is None or to_s is None or to_s <= from_s:
        raise web.HTTPBadRequest(text="from_s and to_s go together, and to_s is the later")
    return from_s, to_s


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


@contextlib.asynccontextmanager
async def serve(
    source: RunSource, host: str = LOOPBACK, port: int = 0, token: str | None = None
) -> AsyncIterator[str]:
    """Serve the page, and yield its address, which carries the token only if that was made here."""
    guard = Guard(token or secrets.token_urlsafe(24), is_loopback(host))
    routes = Routes(source, guard)
    application = web.Application(client_max_size=MOST_REQUEST_BYTES)
    application.on_response_prepare.append(_add_headers)
    application.router.add_get("/", routes.file)
    application.router.add_get("/page/{name}", routes.file)
    application.router.add_get("/health", routes.health)
    application.router.add_get("/api/view", routes.view)
    application.router.add_get("/api/fields", routes.fields)
    application.router.add_get("/api/coastlines", routes.coastlines)
    application.router.add_post("/api/command", routes.command)
    async with listening(application, host, port) as address:
        yield address + ("" if token else f"#token={guard.token}")


@contextlib.asynccontextmanager
async def live_console(
    nats_url: str,
    run_id: str | None,
    host: str = LOOPBACK,
    port: int = 0,
    token: str | None = None,
    against: Sequence[SecondRun] = (),
) -> AsyncIterator[str]:
    """Serve a run on a bus, which need not have started, and yield the page's address."""
    async with connect(nats_url) as connection:
        source = LiveSource(connection, run_id, against)
        following = asyncio.create_task(source.follow())
        try:
            async with serve(source, host, port, token) as address:
                yield address
        finally:
            await cancel(following)
