"""The deployed server enforces the split between the sides, and secrets stay where they belong."""

import asyncio
import base64
import contextlib
import hashlib
import json
import secrets
import stat
import tomllib
import urllib.request

import nats
import nkeys
import pytest

from orbitwin import client
from orbitwin.base.errors import InputError
from orbitwin.base.records import Record
from orbitwin.messages import codec
from orbitwin.recording.reader import Recording
from orbitwin.transport import names
from orbitwin.transport.connection import connect
from orbitwin.transport.security.access import connection_options, redacted
from orbitwin.transport.security.issuing import issue
from orbitwin.transport.server import server_binary
from orbitwin.transport.stream import open_stream
from support.command import orbitwin
from support.deployment import Deployment, free_ports, until
from support.toys import WINDOWS, children_of

STREAM = names.stream("r")
TRUTH = names.data("r", "truth.orbit")
SEGMENTS = ("truth", "sensor", "onboard", "ground", "uplink", "score")
# Written out by hand, so that a change to the table of sides has to be made twice.
RIGHTS = {
    "plant": ("truth sensor onboard", "truth sensor"),
    "onboard": ("sensor onboard uplink", "onboard"),
    "ground": ("sensor onboard ground uplink", "ground uplink"),
    "scoring": (" ".join(SEGMENTS), "score"),
    "operator": (" ".join(SEGMENTS), " ".join(SEGMENTS)),
    "observer": (" ".join(SEGMENTS), ""),
    "worker": ("", ""),
    "feed": ("", ""),
}
STREAM_API = [
    *(
        f"$JS.API.STREAM.{verb}.{STREAM}"
        for verb in ("PURGE", "DELETE", "UPDATE", "INFO", "SNAPSHOT", "MSG.GET")
    ),
    f"$JS.API.STREAM.MSG.DELETE.{STREAM}",
    "$JS.API.STREAM.CREATE.MIRROR",
    f"$JS.API.DIRECT.GET.{STREAM}.{TRUTH}",
    f"$JS.API.CONSUMER.CREATE.{STREAM}",
    f"$JS.API.CONSUMER.CREATE.{STREAM}.mine",
    f"$JS.API.CONSUMER.CREATE.{STREAM}.mine.>",
    f"$JS.API.CONSUMER.CREATE.{STREAM}.mine.{TRUTH}",
    f"$JS.API.CONSUMER.MSG.NEXT.{STREAM}.theirs",
    f"$JS.API.CONSUMER.DURABLE.CREATE.{STREAM}.mine",
    f"$JS.API.CONSUMER.LIST.{STREAM}",
    f"$JS.API.CONSUMER.NAMES.{STREAM}",
    f"$JS.API.CONSUMER.DELETE.{STREAM}.theirs",
    f"$JS.API.CONSUMER.CREATE.{STREAM}.mine.{names.checkpoint('r', 'plant', 'plant')}",
    f"$JS.API.CONSUMER.MSG.NEXT.{names.queue('c')}.{names.QUEUE_CONSUMER}",
]
OTHERS_TALK = [
    ">",
    "orbitwin.>",
    "_INBOX.>",
    "_INBOX.plant.>",
    "_INBOX.operator.>",
    "$JS.EVENT.>",
    "$JS.API.>",
]


class User:
    """A plain nats-py client that notes what the server denies."""

    def __init__(self):
        self.complaints = []

    async def complain(self, error):
        self.complaints.append(str(error))

    async def _allowed(self, action):
        self.complaints.clear()
        await action
        # The first flush can overtake what is still buffered.
        await self.client.flush(60)
        await self.client.flush(60)
        return not any("permissions violation" in complaint for complaint in self.complaints)

    async def may_publish(self, subject):
        return await self._allowed(self.client.publish(subject, b""))

    async def may_subscribe(self, subject):
        return await self._allowed(self.client.subscribe(subject))


@contextlib.asynccontextmanager
async def logged_in(deployment, name):
    user = User()
    user.client = await nats.connect(**connection_options(deployment.url(name)), error_cb=user.complain)
    try:
        yield user
    finally:
        await user.client.close()


@pytest.fixture
async def operator(deployment):
    """A connection that holds a run's stream, with one message of truth in it."""
    await deployment.single()
    async with connect(deployment.url("operator")) as connection, open_stream(connection, "r", 30):
        await connection.jetstream.publish(TRUTH, b"the truth")
        yield connection


async def test_each_user_has_its_segments_and_no_others(deployment, operator):
    for name, (reads, writes) in RIGHTS.items():
        async with logged_in(deployment, name) as user:
            for segment in SEGMENTS:
                subject = names.data("r", f"{segment}.x")
                reader = names.reader("r", subject)
                assert await user.may_subscribe(subject) == (segment in reads.split()), (name, segment)
                assert await user.may_publish(reader) == (segment in reads.split()), (name, segment)
                assert await user.may_publish(subject) == (segment in writes.split()), (name, segment)


async def test_the_feed_key_sends_telemetry_and_nothing_else(deployment, operator):
    talk = [names.request("r", "operator_desk"), names.playback("r"), names.beacon("r"), names.notice("r")]
    async with logged_in(deployment, "feed") as user:
        assert await user.may_publish(names.feed("r", "fixes"))
        assert not any([await user.may_publish(subject) for subject in (*talk, *STREAM_API)])
        heard = (*talk, *OTHERS_TALK, names.feed("r", "fixes"))
        assert not any([await user.may_subscribe(subject) for subject in heard])
    for name in RIGHTS.keys() - {"feed", "operator"}:
        async with logged_in(deployment, name) as user:
            assert not await user.may_publish(names.feed("r", "fixes")), name


async def test_onboard_cannot_reach_truth(deployment, operator):
    plants = [make("r", "plant", "plant") for make in (names.checkpoint, names.assignment, names.heartbeat)]
    wide = ["twin.>", "twin.r.>", "twin.r.*.orbit", "twin.*.*.*", "*.r.truth.orbit"]
    readers = [names.reader("r", subject) for subject in (*wide, *plants, ">")]
    async with logged_in(deployment, "onboard") as user:
        assert [
            subject for subject in (*wide, *plants, *OTHERS_TALK) if await user.may_subscribe(subject)
        ] == []
        closed = (
            *STREAM_API,
            *readers,
            *plants,
            names.case_order("c", 0),
            names.request("r", "operator_desk"),
        )
        assert [subject for subject in closed if await user.may_publish(subject)] == []
        assert await user.may_publish(names.checkpoint("r", "onboard", "pilot"))


async def test_an_observer_cannot_publish_command_purge_or_delete(deployment, operator):
    talk = [
        names.request("r", "operator_desk"),
        names.playback("r"),
        names.beacon("r"),
        names.offer("plant", "plant"),
        names.heartbeat("r", "plant", "plant"),
        names.assignment("r", "plant", "plant"),
        names.checkpoint("r", "plant", "plant"),
        names.queued_case("c"),
        names.case_result("c"),
        "_INBOX.operator.x",
    ]
    async with logged_in(deployment, "observer") as user:
        assert [subject for subject in (*STREAM_API, *talk, TRUTH) if await user.may_publish(subject)] == []
        assert [subject for subject in OTHERS_TALK if await user.may_subscribe(subject)] == []
    assert (await operator.jetstream.stream_info(STREAM)).state.messages == 1


@pytest.mark.parametrize("name", ["observer", "onboard", "ground"])
async def test_no_answer_can_be_turned_into_a_purge_or_a_deletion(deployment, operator, name):
    """The server and the launcher answer with their own rights, to a subject that the asker chooses."""
    own = names.data("r", f"{name}.x")
    reader = names.reader("r", own)
    async with logged_in(deployment, name) as user:
        await user.client.subscribe(own)
        for verb in ("PURGE", "DELETE"):
            target = f"$JS.API.STREAM.{verb}.{STREAM}"
            await user.client.publish(reader, codec.pack({"inbox": target, "sequence": 99}), "_INBOX.x")
            await user.client.publish(reader, codec.pack({"inbox": "_INBOX.x", "sequence": 1}), target)
            await user.client.publish("$JS.FC.x", b"", target)
            await user.client.publish(own, b"", target)
            assert not await user.may_publish(target)
        while len(await operator.jetstream.consumers_info(STREAM)) < 2:
            await asyncio.sleep(0.02)
        await asyncio.sleep(0.5)  # Time for harm to show.
    consumers = await operator.jetstream.consumers_info(STREAM)
    assert [consumer.config.deliver_subject for consumer in consumers] == ["_INBOX.x"] * 2
    assert (await operator.jetstream.get_msg(STREAM, 1)).data == b"the truth"


async def test_an_observer_can_watch_a_run_in_every_way_and_no_secret_is_written(deployment, toy_run):
    await deployment.single()
    tap = deployment.orbitwin("observer", "tap", "truth.place", "--count", 2)
    console = deployment.orbitwin("observer", "console", "--json")
    await tap.logged("listening")
    page = json.loads(await until(lambda: console.out))["url"].partition("#")[0]
    flags = ("--processes", "--run-id", "r", "--speed", 3600 * 40, "--json")
    run = deployment.orbitwin("operator", "run", "toy.toml", *flags, ORBITWIN_LOG="debug")
    async with client.connect(deployment.url("observer")) as observer:
        await observer.wait_for_run("r", 300)
        command_lines = list(children_of(run.popen).values())
        with pytest.raises(InputError, match="does not let this user send"):
            await observer.request("r", "operator_desk", Record())
        windows = [item.window.index async for item in observer.subscribe("r", "place", from_start=True)]
    result = await run.result()
    await tap.ended()
    assert windows == list(range(WINDOWS))
    assert result["digest"] == toy_run["digest"]
    assert len(tap.out.splitlines()) == 2
    await until(lambda: json.load(urllib.request.urlopen(f"{page}api/view"))["state"] == "finished")

    folder = deployment.folder / result["folder"]
    written = [repr(Recording(folder).header), *command_lines]
    written += [path.read_text(errors="replace") for path in folder.iterdir()]
    written += [process.log + process.out for process in deployment.processes]
    seeds = [tomllib.loads(path.read_text())["seed"] for path in deployment.folder.glob("secrets/*.toml")]
    written.append((deployment.folder / "secrets" / "users.conf").read_text())
    assert len(seeds) == len(RIGHTS)
    assert not any(seed in text for seed in seeds for text in written)


async def test_a_service_with_another_sides_key_is_stopped_by_name(deployment):
    await deployment.single()
    service = deployment.orbitwin("onboard", "service", "cart", "--side", "plant")
    await service.ended(1)
    assert "refused this user" in service.log


async def test_strangers_and_impostors_are_refused(deployment, tmp_path):
    await deployment.single()
    issue(tmp_path / "other", [])
    server = f"tls://{deployment.addresses[0]}"
    ours = f"ca={tmp_path}/secrets/authority.pem"
    refusals = {
        f"{server}?{ours}": "Authorization Violation",
        f"{server}?{ours}&credentials={tmp_path}/other/operator.toml": "Authorization Violation",
        f"{server}?credentials={tmp_path}/other/operator.toml": "certificate verify failed",
        server: "certificate verify failed",
        f"{server}?credentials={tmp_path}/none": "cannot be read",
        f"{server}?credentials={tmp_path}/secrets/server.key": "not a credential file",
        f"{server}?creds=x": "write credentials=FILE",
    }
    for url, message in refusals.items():
        with pytest.raises(InputError, match=message):
            await connect(url).__aenter__()


async def test_a_key_is_not_offered_to_a_server_without_tls(deployment, nats_url):
    with pytest.raises(InputError, match="cannot connect"):
        await connect(f"{nats_url}?credentials={deployment.folder}/secrets/operator.toml").__aenter__()


@pytest.mark.parametrize(
    "url", ["nats://me:{0}@{1}", "{0}@{1}", "nats://me:{0}?x/{0}@{1}", "tls://a:{0}@{1},b:{0}@{1}"]
)
async def test_a_password_is_in_no_error(url):
    url = url.format("hunter2", f"127.0.0.1:{free_ports(1)[0]}")
    assert "hunter2" not in redacted(url)
    with pytest.raises(InputError) as refusal:
        await connect(url).__aenter__()
    assert "hunter2" not in str(refusal.value)


def _jwt(issuer, subject, claims):
    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=")

    body = {"iat": 1, "iss": issuer.public_key.decode(), "sub": subject.public_key.decode(), "name": "x"}
    body |= {"jti": hashlib.sha256(subject.public_key).hexdigest(), "nats": {"version": 2, **claims}}
    signed = b".".join(
        encoded(json.dumps(part).encode()) for part in ({"typ": "JWT", "alg": "ed25519-nkey"}, body)
    )
    return (signed + b"." + encoded(issuer.sign(signed))).decode()


async def test_a_standard_creds_file_works(tmp_path):
    kinds = (nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER)
    seeds = [nkeys.encode_seed(secrets.token_bytes(32), kind) for kind in kinds]
    operator, account, user = map(nkeys.from_seed, seeds)
    unlimited = {"subs": -1, "data": -1, "payload": -1}
    account_jwt = _jwt(operator, account, {"type": "account", "limits": {"conn": -1, **unlimited}})
    (tmp_path / "jwt.conf").write_text(
        f'operator: "{_jwt(operator, operator, {"type": "operator"})}"\nresolver: MEMORY\n'
        f'resolver_preload: {{{account.public_key.decode()}: "{account_jwt}"}}\n'
    )
    (tmp_path / "me.creds").write_text(
        f"-----BEGIN NATS USER JWT-----\n{_jwt(account, user, {'type': 'user', **unlimited})}\n"
        "------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{seeds[2].decode()}\n------END USER NKEY SEED------\n"
    )
    (port,) = free_ports(1)
    with Deployment(tmp_path) as deployment:
        await deployment.start([server_binary(), "-c", "jwt.conf", "-a", "127.0.0.1", "-p", port]).logged(
            "is ready"
        )
        async with connect(f"nats://127.0.0.1:{port}?credentials={tmp_path}/me.creds") as connection:
            assert connection.client.is_connected
        with pytest.raises(InputError, match="Authorization Violation"):
            await connect(f"nats://127.0.0.1:{port}").__aenter__()


def test_credentials_are_private_and_never_overwritten(tmp_path):
    folder = tmp_path / "secrets"
    with pytest.raises(InputError, match="give a host's name or address"):
        issue(folder, ["a\n[authority]"])
    assert list(tmp_path.iterdir()) == []
    shown = orbitwin("credentials", folder, "--host", "bus.example", "--host", "::1").stdout
    before = {path: path.read_text() for path in folder.iterdir()}
    assert {stat.S_IMODE(path.stat().st_mode) for path in before} == {0o600}
    assert tomllib.loads(before[folder / "operator.toml"])["seed"] not in shown
    with pytest.raises(InputError, match="never overwritten"):
        issue(folder, [])
    assert {path: path.read_text() for path in folder.iterdir()} == before
