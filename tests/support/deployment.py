"""A deployment on this machine: the servers of deploy/, real keys, and processes that tests may kill."""

import asyncio
import contextlib
import json
import os
import shutil
import socket
import time
import urllib.error
import urllib.request

from orbitwin.roles.loading import load_scenario
from orbitwin.roles.wiring import wire
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.control import RunInfo
from orbitwin.transport.security.issuing import issue
from orbitwin.transport.server import child_process, server_binary
from support.command import COMMAND, ROOT

TOY_SERVICES = {"cart": "plant", "pilot": "onboard", "planner": "ground"}
# Long enough for a restart on a busy machine. No test waits it out unless it has failed.
PATIENT = ("--patience", 120)
_MORE_TOYS = """
[orbitwin.roles]
clerk.clerk = support.more_toy_roles:Clerk
[orbitwin.reports]
pilot = support.more_toy_roles:section
"""


def services_of(scenario):
    """Return each service that a scenario needs, once for each side that it works on."""
    return sorted({(role.service, role.side) for role in wire(load_scenario(scenario)).assignments.values()})


def with_more_toys(toys, folder):
    metadata = folder / "more_toys-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: more_toys\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(_MORE_TOYS)
    return {**toys["env"], "PYTHONPATH": os.pathsep.join([toys["env"]["PYTHONPATH"], str(folder)])}


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [item.getsockname()[1] for item in sockets]


def status(url, body=None, **headers):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(urllib.request.Request(url, body, headers)) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


async def until(condition, timeout_s=300):
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        await asyncio.sleep(0.02)
    return found


class Process:
    """Its stdout and stderr go to files, which start afresh with it."""

    def __init__(self, stack, stem, command, **options):
        self._stack = stack
        self._stem = stem
        self._command = [str(word) for word in command]
        self._options = options
        self.start()

    def start(self):
        with (
            self._stem.with_suffix(".out").open("wb") as out,
            self._stem.with_suffix(".log").open("wb") as log,
        ):
            self.popen = self._stack.enter_context(
                child_process(self._command, stdout=out, stderr=log, **self._options)
            )

    def kill(self):
        assert self.alive, self.log
        self.popen.kill()
        self.popen.wait()

    def restart(self):
        self.kill()
        self.start()

    @property
    def alive(self):
        return self.popen.poll() is None

    @property
    def log(self):
        return self._stem.with_suffix(".log").read_text()

    @property
    def out(self):
        return self._stem.with_suffix(".out").read_text()

    async def logged(self, text, times=1):
        await until(lambda: self.log.count(text) >= times or not self.alive)
        assert self.log.count(text) >= times, self.log

    async def ended(self, exit_code=0):
        await until(lambda: not self.alive, 3000)
        assert self.popen.returncode == exit_code, self.log

    async def result(self, exit_code=0):
        await self.ended(exit_code)
        return json.loads(self.out)


class Deployment(contextlib.ExitStack):
    def __init__(self, folder, env=None, hosts=()):
        super().__init__()
        self.folder = folder
        self.env = {**(env or os.environ), "TMPDIR": str(folder)}
        self.addresses = []
        self.monitor_ports = []
        self.processes = []
        for path in (ROOT / "deploy").glob("*.conf"):
            shutil.copy(path, folder)
        issue(folder / "secrets", hosts)

    def start(self, command, **env):
        stem = self.folder / f"process-{len(self.processes)}"
        self.processes.append(Process(self, stem, command, cwd=self.folder, env=self.env | env))
        return self.processes[-1]

    def url(self, user, first=0):
        servers = [f"tls://{address}" for address in self.addresses[first:] + self.addresses[:first]]
        return f"{','.join(servers)}?credentials={self.folder / 'secrets' / user}.toml"

    def _server(self, config, port, monitor, *flags):
        self.addresses.append(f"127.0.0.1:{port}")
        self.monitor_ports.append(monitor)
        store = self.folder / f"store-{port}"
        return self.start([server_binary(), "-c", config, "-sd", store, "-p", port, "-m", monitor, *flags])

    async def single(self):
        server = self._server("single.conf", *free_ports(2))
        await server.logged("Server is ready")
        return server

    async def cluster(self):
        ports = free_ports(9)
        routes = [f"nats://127.0.0.1:{port}" for port in ports[6:]]
        nodes = {}
        for place in range(3):
            flags = ("--name", f"node-{place}", "--cluster", routes[place], "--routes", ",".join(routes))
            nodes[f"node-{place}"] = self._server("cluster.conf", ports[place], ports[3 + place], *flags)
        await until(lambda: all(map(_is_healthy, self.monitor_ports)))
        return nodes

    def orbitwin(self, user, *arguments, prefix=(), **env):
        url = {"ORBITWIN_NATS_URL": self.url(user)} if user else {}
        return self.start([*prefix, *COMMAND, *arguments], **url, **env)

    def service(self, name, side, **options):
        return self.orbitwin(side, "service", name, "--side", side, **options)

    def toy_services(self, delay_s=0.05):
        return {
            name: self.service(name, side, TOY_DELAY_S=str(delay_s)) for name, side in TOY_SERVICES.items()
        }

    def run(self, scenario, *flags, run_id="trial", **options):
        arguments = ("run", scenario, "--remote", "--run-id", run_id, "--json", *PATIENT, *flags)
        return self.orbitwin("operator", *arguments, **options)

    @contextlib.asynccontextmanager
    async def watching(self, launcher, run_id="trial"):
        async with connect(self.url("operator")) as connection:
            watch = Watch(connection, launcher)
            async with connection.hearing(names.beacon(run_id), RunInfo, watch.heard.append):
                yield watch


class Watch:
    def __init__(self, connection, launcher):
        self.connection = connection
        self._launcher = launcher
        self.heard = []

    async def told(self, condition):
        """Return the first new announcement of which `condition` holds. The run must not be over by then."""
        seen = len(self.heard)

        def look():
            assert self._launcher.alive, self._launcher.log
            return next(filter(condition, self.heard[seen:]), None)

        info = await until(look)
        assert info.recorded < info.clock.windows, "the run was over too soon"
        return info

    async def reached(self, window):
        return await self.told(lambda info: info.state == "running" and info.recorded >= window)


def _is_healthy(port):
    with contextlib.suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz", timeout=5):
        return True
    return False


async def kill_at_random(watch, victims, kills, last_window, random):
    """Kill a process that is at work, at each of `kills` random points of the run, and start it again."""

    def at_work():
        return [
            victim for victim in victims if "serving role" in victim.log or "Server is ready" in victim.log
        ]

    for window in sorted(random.randrange(last_window) for _ in range(kills)):
        await until(lambda: watch.heard and watch.heard[-1].recorded >= window)  # noqa: B023
        await asyncio.sleep(random.random() * 0.02)
        random.choice(await until(at_work)).restart()
        assert watch.heard[-1].recorded < watch.heard[-1].clock.windows, "the run was over too soon"
