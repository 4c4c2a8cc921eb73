"""alos2 across network namespaces, with partitions that heal. Needs root, iproute2 and nftables."""

import asyncio
import os
import secrets
import shutil
import subprocess

import pytest

from orbitwin.transport.server import server_binary
from support.deployment import Deployment, services_of

# A range kept for network tests. The namespaces are joined only to each other.
ADDRESSES = {"bus": "198.18.0.1", "plant": "198.18.0.2", "onboard": "198.18.0.3", "ground": "198.18.0.4"}
PARTITION_S = 15
"""Longer than a client takes to give a connection up."""


class Network:
    def __init__(self, stack):
        self._prefix = f"orbitwin-{secrets.token_hex(3)}-"
        for host in ADDRESSES:
            self._ip("netns add {0}", host)
            stack.callback(self._ip, "netns delete {0}", host)
            self._ip("-n {0} link set lo up", host)
        self._ip("-n {0} link add switch up type bridge", "bus")
        self._ip(f"-n {{0}} address add {ADDRESSES['bus']}/24 dev switch", "bus")
        for host in list(ADDRESSES)[1:]:
            self._ip(f"-n {{0}} link add {host} type veth peer name wire netns {{1}}", "bus", host)
            self._ip(f"-n {{0}} link set {host} master switch up", "bus")
            self._ip(f"-n {{0}} address add {ADDRESSES[host]}/24 dev wire", host)
            self._ip("-n {0} link set wire up", host)

    def _ip(self, command, *hosts):
        subprocess.run(["ip", *command.format(*(self._prefix + host for host in hosts)).split()], check=True)

    def on(self, host):
        return ("ip", "netns", "exec", self._prefix + host)

    def cut(self, host):
        """Drop its packets both ways at the server's end, with no word to either side."""
        rules = f"""table inet cut {{
            chain coming {{ type filter hook input priority 0; ip saddr {ADDRESSES[host]} drop; }}
            chain going {{ type filter hook output priority 0; ip daddr {ADDRESSES[host]} drop; }}
        }}"""
        subprocess.run([*self.on("bus"), "nft", "-f", "-"], input=rules, text=True, check=True)

    def heal(self):
        subprocess.run([*self.on("bus"), "nft", "delete table inet cut"], check=True)


@pytest.mark.long
@pytest.mark.timeout(1800)
async def test_a_run_across_hosts_outlasts_partitions_and_a_service_that_moves(tmp_path):
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs root, iproute2 and nftables")
    flags = ("--days", 40)
    with Deployment(tmp_path, hosts=[ADDRESSES["bus"]]) as deployment:
        undisturbed = await deployment.orbitwin(None, "run", "alos2", *flags, "--json").result()
        network = Network(deployment)
        deployment.addresses.append(f"{ADDRESSES['bus']}:4222")
        server = [server_binary(), "-c", "single.conf", "-sd", "store", "-a", ADDRESSES["bus"]]
        await deployment.start([*network.on("bus"), *server]).logged("Server is ready")
        services = {
            (name, side): deployment.service(
                name, side, prefix=network.on(side if side in ADDRESSES else "ground")
            )
            for name, side in services_of("alos2")
        }
        for service in services.values():
            await service.logged("ready")
        run = deployment.run("alos2", *flags, "--speed", 14400 * 3, prefix=network.on("ground"))

        async def shown():
            status = deployment.orbitwin("observer", "status", "--json", prefix=network.on("bus"))
            return (await status.result())["runs"]

        while not any(info["recorded"] > 30 for info in await shown()):
            assert run.alive, run.log
        network.cut("onboard")
        await asyncio.sleep(PARTITION_S)
        (during,) = await shown()
        assert {role["side"] for role in during["roles"] if role["silent_s"] > PARTITION_S - 1} == {"onboard"}
        services["plant-sim", "plant"].kill()
        moved = deployment.service("plant-sim", "plant", prefix=network.on("bus"))
        await moved.logged("serving role=plant")
        network.heal()
        while not any(info["recorded"] > during["recorded"] for info in await shown()):
            assert run.alive, run.log
        network.cut("ground")  # The launcher is there too.
        await asyncio.sleep(PARTITION_S)
        assert await shown() == []
        assert run.alive, "the run was over too soon"
        network.heal()
        assert (await run.result())["digest"] == undisturbed["digest"]
