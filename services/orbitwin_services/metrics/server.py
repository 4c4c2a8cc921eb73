"""Answers Prometheus's scrapes."""

import structlog
from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from orbitwin.base.web import health_answer, listening
from orbitwin.transport.connection import connect
from orbitwin_services.metrics.families import RunCollector
from orbitwin_services.metrics.watching import BusWatch

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


async def serve_metrics(url: str, only_run: str | None, host: str, port: int) -> None:
    async with connect(url) as connection:
        watch = BusWatch(connection, only_run)
        registry = CollectorRegistry()
        registry.register(RunCollector(watch))

        async def scrape(_: web.Request) -> web.Response:
            return web.Response(body=generate_latest(registry), headers={"Content-Type": _MEDIA_TYPE})

        async def health(_: web.Request) -> web.Response:
            return health_answer(watch.connected)

        application = web.Application()
        application.router.add_get("/metrics", scrape)
        application.router.add_get("/health", health)
        async with listening(application, host, port) as address:
            structlog.get_logger().info("ready", metrics=f"{address}metrics", nats=connection.url)
            await watch.watch()
