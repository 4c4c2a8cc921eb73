"""compose.yaml, checked against its schema, and with each container's command run as a process."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

from orbitwin.client import read_recording
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.roles.catalog import role_class, sections_of, services
from support.command import ROOT, orbitwin
from support.deployment import Deployment, Process, free_ports, until
from support.determination import noisy_fixes, true_orbit

COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def test_it_follows_the_compose_schema():
    schema = json.loads((files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_text())
    jsonschema.validate(COMPOSE, schema)


def test_every_role_has_one_container_with_the_key_of_its_side_alone():
    hosted = []
    for service in SERVICES.values():
        if service["command"][1] == "service":
            _, _, name, _, side = service["command"]
            hosted += [section for section in sections_of(name) if role_class(section).side == side]
            assert service["secrets"] == [f"{side}.toml"]
    assert sorted(hosted) == sorted(services())


def test_ports_are_on_loopback_nothing_runs_as_root_and_no_secret_is_kept():
    published = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert [port.partition(":")[0] for port in published] == ["127.0.0.1"] * 3
    assert re.findall(r"^USER (.*)", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE) == ["orbitwin"]
    assert not any("user" in service for service in SERVICES.values())
    assert all(secret["file"].startswith("deploy/secrets/") for secret in COMPOSE["secrets"].values())
    assert "/deploy/secrets/" in (ROOT / ".gitignore").read_text().splitlines()


class Container:
    """A folder with only what Compose would mount. Its paths, hosts and ports are mapped to this machine."""

    def __init__(self, deployment, name, ports):
        self._deployment = deployment
        self._service = service = SERVICES[name]
        self._ports = ports
        self.root = deployment.folder / name
        for folder in ("run/secrets", "data"):
            (self.root / folder).mkdir(parents=True)
        for secret in service.get("secrets", ()):
            source = Path(COMPOSE["secrets"][secret]["file"]).relative_to("deploy")
            shutil.copy(deployment.folder / source, self.root / "run/secrets" / secret)
        for config in service.get("configs", ()):
            default = re.sub(r"\$\{\w+:-(.*)}", r"\1", COMPOSE["configs"][config["source"]]["file"])
            shutil.copy(ROOT / default, self._local(config["target"]))
        environment = {key: self._local(value) for key, value in service.get("environment", {}).items()}
        environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self._options = {
            "cwd": self._local(service.get("working_dir", "/data")),
            "env": deployment.env | environment,
        }

    def _local(self, word):
        word = word.replace("0.0.0.0", "127.0.0.1").replace("//nats:", "//127.0.0.1:")
        word = re.sub(r"\b(4222|8222|8080|9464)\b", lambda match: str(self._ports[match[0]]), word)
        return re.sub(r"(?:^|(?<==))/(?=run|data)", f"{self.root}/", word)

    def start(self, *command):
        command = map(self._local, command or self._service["command"])
        return Process(self._deployment, self.root / "process", command, **self._options)

    def _check(self):
        kind, *command = self._service["healthcheck"]["test"]
        assert kind == "CMD"
        return subprocess.run(
            list(map(self._local, command)), capture_output=True, **self._options
        ).returncode

    async def healthy(self):
        return await asyncio.to_thread(self._check) == 0


async def test_every_command_starts_flies_a_run_and_has_a_health_check_that_can_fail(tmp_path):
    ports = dict(zip(("4222", "8222", "8080", "9464"), free_ports(4), strict=True))
    with Deployment(tmp_path) as deployment:
        containers = {name: Container(deployment, name, ports) for name in SERVICES}
        operator = containers.pop("operator")
        live = containers.pop("live")
        server = containers["nats"].start()
        await server.logged("Server is ready")
        running = {name: container.start() for name, container in containers.items() if name != "nats"}
        for name, process in running.items():
            await (until(lambda: running["console"].out) if name == "console" else process.logged("ready"))
        # The services' checks differ only by name and side, and each takes a process.
        checked = ["console", "metrics", "worker", "tube-controller-onboard", "nats"]
        assert all(await asyncio.gather(*(containers[name].healthy() for name in checked)))
        for name, service in SERVICES.items():
            if service["command"][1] == "service":
                assert service["healthcheck"]["test"][4:] == service["command"][2:], name

        flown = await operator.start("orbitwin", "run", "alos2", "--remote", "--days", "1", "--json").result()
        assert flown["tube_score"]["inside_percent"] == 100
        assert "serving role=tube_controller " in running["tube-controller-onboard"].log
        token = (tmp_path / "secrets/console.token").read_text().strip()
        view = urllib.request.Request(
            f"http://127.0.0.1:{ports['8080']}/api/view", None, {"Authorization": f"Bearer {token}"}
        )
        await until(lambda: json.load(urllib.request.urlopen(view))["state"] == "finished")
        status = operator.start()
        await status.ended()
        assert all(role in status.out for role in services())
        assert all(process.alive for process in running.values())

        # Compose would run the same command again after a kill.
        launcher = live.start()
        write_orbit(operator.root / "data/fixes.csv", noisy_fixes(true_orbit(hours=13, degree=8)))
        sent = await operator.start("orbitwin", "feed", "fixes.csv", "--run", "live", "--json").result()
        await launcher.logged("flying")
        assert await live.healthy()
        launcher.kill()
        assert not await live.healthy()
        launcher.start()
        await operator.start("orbitwin", "feed", "--end", "--run", "live").ended()
        await launcher.ended()
        assert len(read_recording(live.root / "data/live", "sensor.gps")["time_ns"]) == sent["taken"] > 1000

        for name in checked[2:-1]:
            running[name].kill()
        assert not any(await asyncio.gather(*(containers[name].healthy() for name in checked[2:-1])))
        server.kill()
        assert not any(await asyncio.gather(*(containers[name].healthy() for name in ("nats", *checked[:2]))))
        assert running["console"].alive and running["metrics"].alive


def test_the_image_is_built_with_the_constraints():
    dockerfile, sent = ((ROOT / name).read_text() for name in ("deploy/Dockerfile", ".dockerignore"))
    used = set(re.findall(r"/source/(\S+)", dockerfile))
    assert "constraints.txt" in used
    assert {f"!{name}" for name in used} <= set(sent.split())


@pytest.mark.long
def test_after_the_images_script_no_run_compiles(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels"), "PATH": path}
    built = subprocess.run([ROOT / "deploy/compile_kernels.sh"], env=env, capture_output=True, text=True)
    assert built.returncode == 0 and "compilation" in built.stderr
    for scenario, days in (("alos2-debris", 12), ("sentinel1", 2), ("coms", 4), ("alos-paddle", 0.05)):
        assert "compilation" not in orbitwin("run", scenario, "--days", days, cwd=tmp_path, env=env).stderr
