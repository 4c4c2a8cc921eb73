"""Live runs for tests: their launcher, and telemetry sent as an outside program would."""

import contextlib
import json

import nats

from orbitwin.astro.time import format_times
from orbitwin.client import read_recording
from orbitwin.recording.reader import Recording
from support.toys import logged, started

RUN = "sat"


def dump(fixes):
    """Return the plain JSON fields of an orbit's rows in ITRF."""
    fields = {"time_utc": format_times(fixes.time_ns), "position_itrf_m": fixes.position_m.tolist()}
    return fields | ({} if fixes.velocity_m_s is None else {"velocity_itrf_m_s": fixes.velocity_m_s.tolist()})


def shuffled_dumps(rows, size, random):
    """Return slices that cover the rows and overlap, in any order."""
    slices = [slice(max(first - random.randrange(size), 0), first + size) for first in range(0, rows, size)]
    return random.sample(slices, len(slices))


@contextlib.contextmanager
def launched(url, scenario, folder, *overrides, flags=()):
    changes = [word for text in overrides for word in ("--set", text)]
    arguments = ("run", scenario, "--live", "--run-id", RUN, "--nats", url, "--out", folder, "--json")
    with started(*arguments, *changes, *flags) as launcher:
        logged(launcher, "run started")
        yield launcher


def summary_of(launcher, exit_code=0):
    out, log = launcher.communicate(timeout=3000)
    assert launcher.returncode == exit_code, log
    return json.loads(out)


@contextlib.asynccontextmanager
async def sender(url):
    """Yield a function that sends one message in JSON with nats-py alone, and returns the receipt."""
    async with await nats.connect(url) as client:

        async def send(kind, **fields):
            answer = await client.request(f"orbitwin.feed.{RUN}.{kind}", json.dumps(fields).encode(), 120)
            return json.loads(answer.data)

        yield send


def assert_same_estimates(live, shadow):
    """A shadow run cuts its last window short, and a live run cannot."""
    ours, theirs = (read_recording(folder, "ground.estimates") for folder in (live, shadow))
    clock = Recording(shadow).clock
    rows = theirs["time_ns"].searchsorted(clock.reached_ns(clock.windows - 1))
    assert rows > len(theirs["time_ns"]) / 2
    for name in ("time_ns", "position_gcrf_m", "velocity_gcrf_m_s", "covariance_gcrf", "drag_scale"):
        assert ours[name][:rows].tobytes() == theirs[name][:rows].tobytes(), name
