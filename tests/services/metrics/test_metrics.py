"""The metrics and the alert rules, in a real Prometheus."""

import json
import re
import shutil
import subprocess
import urllib.parse
import urllib.request

import numpy as np
import pytest
import yaml

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.repeat.tube import PLANES_PER_REVOLUTION
from orbitwin.astro.time import HOUR_NS, to_datetime64
from orbitwin.client import read_recording
from orbitwin.formats.orbit_files import write_orbit
from orbitwin.messages.subjects import GPS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from orbitwin_services.metrics.families import FAMILIES, PREFIX
from support.command import ROOT
from support.deployment import Deployment, free_ports, until
from support.determination import START_NS
from support.operations import crossing_cdm

pytestmark = pytest.mark.skipif(
    not shutil.which("prometheus"), reason="needs prometheus and promtool on PATH"
)
RULES = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
RUN = '{run="r"}'
# For each alert: series that keep it quiet, and series that raise it within 20 minutes.
CASES = {
    "ExporterDown": ({'up{job="orbitwin"}': "1x20"}, {'up{job="orbitwin"}': "0x20"}),
    "BusDown": ({"orbitwin_bus_connected": "1x20"}, {"orbitwin_bus_connected": "0x20"}),
    "RunDown": ({"run_up": "1x18 0 0"}, {"run_up": "1x15 0x5"}),
    "RoleStalled": (
        {"role_lag_windows": "9x20", "run_time_seconds": "0+60x20"},
        {"run_time_seconds": "0x20"},
    ),
    "TelemetrySilent": (
        {"telemetry_silence_seconds": "0+60x20", "telemetry_silence_limit_seconds": "3600x20"},
        {"telemetry_silence_limit_seconds": "600x20"},
    ),
    "TelemetryUnused": ({"telemetry_refused_total": "3x20"}, {"telemetry_refused_total": "3x10 4x9"}),
    "OutsideTube": (
        {"tube_error_meters": "499x20", "tube_radius_meters": "500x20"},
        {"tube_error_meters": "501x20"},
    ),
    "FilterUnhealthy": ({"filter_healthy": "1x10 0x9"}, {"filter_healthy": "0x20"}),
    "BurnDue": (
        {"next_burn_timestamp_seconds": "90000x20", "run_time_seconds": "0x20"},
        {"run_time_seconds": "9000x20"},
    ),
    "Conjunction": ({"dangerous_conjunctions": "0x20"}, {"dangerous_conjunctions": "1x20"}),
    "Alarm": ({"run_up": "1x20"}, {"alarms_total": "_x10 1x9"}),
}


def test_each_rule_fires_on_its_fault_and_not_without(tmp_path):
    assert {rule["alert"] for rule in RULES} == {f"Orbitwin{name}" for name in CASES}
    tests = []
    for name, (quiet, change) in CASES.items():
        for fires, series in enumerate((quiet, quiet | change)):
            named = {PREFIX + key + RUN if key in FAMILIES else key: values for key, values in series.items()}
            count = f'count(ALERTS{{alertname="Orbitwin{name}", alertstate="firing"}}) or vector(0)'
            check = {"expr": count, "eval_time": "20m", "exp_samples": [{"labels": "{}", "value": fires}]}
            given = [{"series": key, "values": values} for key, values in named.items()]
            tests.append({"interval": "1m", "input_series": given, "promql_expr_test": [check]})
    (tmp_path / "test.yml").write_text(
        yaml.safe_dump({"rule_files": [str(ROOT / "deploy/alerts.yml")], "tests": tests})
    )
    done = subprocess.run(
        ["promtool", "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


async def test_prometheus_scrapes_a_live_run_and_raises_its_alerts(tmp_path):
    flown = step_scenario("alos2", "run.days=2", "tube_controller=false", "ekf_od=false")
    gps = flown.read(GPS)
    (tmp_path / "event.cdm").write_text(
        crossing_cdm(flown.read(TRUE_ORBIT).ephemeris(), START_NS + 47 * HOUR_NS, 10)
    )
    write_orbit(
        tmp_path / "fixes.csv",
        Ephemeris(gps.time_ns, gps.position_itrf_m, None, "ITRF").between(START_NS, START_NS + 41 * HOUR_NS),
    )
    exporter, web = free_ports(2)
    config = (ROOT / "deploy/prometheus.yml").read_text().replace("15s", "1s").replace("9464", str(exporter))
    (tmp_path / "prometheus.yml").write_text(config)
    shutil.copy(ROOT / "deploy/alerts.yml", tmp_path)

    def query(expression):
        url = f"http://127.0.0.1:{web}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with urllib.request.urlopen(url) as page:
            return [(one["metric"], float(one["value"][1])) for one in json.load(page)["data"]["result"]]

    def value(name):
        return next((number for _, number in query(PREFIX + name)), None)

    with Deployment(tmp_path) as deployment:
        server = await deployment.single()
        prometheus = deployment.start(
            [
                "prometheus",
                "--config.file",
                "prometheus.yml",
                "--web.listen-address",
                f"127.0.0.1:{web}",
                "--storage.tsdb.path",
                "tsdb",
            ]
        )
        await deployment.orbitwin("observer", "metrics", "--port", exporter).logged("ready")
        changes = ("live.silence_h=0.0003", "tube_score.radius_m=40", "slot_manager.avoidance.act=false")
        flags = [word for text in changes for word in ("--set", text)]
        launcher = deployment.orbitwin(
            "operator", "run", "alos2", "--live", "--run-id", "sat", "--out", "live", *flags
        )
        sent = await deployment.orbitwin(
            "feed", "feed", "fixes.csv", "event.cdm", "--run", "sat", "--json"
        ).result()
        await prometheus.logged("Server is ready")
        wanted = {f"Orbitwin{name}" for name in ("TelemetrySilent", "OutsideTube", "Conjunction", "Alarm")}
        await until(
            lambda: value("run_time_seconds") == to_datetime64(START_NS + 40 * HOUR_NS).astype(int) / 1e9
        )
        await until(
            lambda: wanted <= {labels["alertname"] for labels, _ in query('ALERTS{alertstate="firing"}')}, 60
        )
        shown = {name: value(name) for name in FAMILIES}
        lags = {labels["role"]: lag for labels, lag in query(PREFIX + "role_lag_windows")}
        taken = value('telemetry_rows_total{outcome="taken"}')
        with urllib.request.urlopen(f"http://127.0.0.1:{exporter}/metrics") as page:
            linted = subprocess.run(["promtool", "check", "metrics"], input=page.read(), capture_output=True)
        launcher.popen.terminate()
        await launcher.ended(130)
        await until(lambda: value("run_up") == 0 and value("tube_error_meters") is None)
        server.kill()
        await until(lambda: value("bus_connected") == 0)

    assert linted.returncode == 0, linted.stderr
    assert [name for name, number in shown.items() if number is None] == []
    assert (taken, lags["ekf_od"], shown["filter_healthy"]) == (sent["taken"], 0, 1)
    with pytest.warns(match="interrupted"):
        tube, screened, forecast = (
            read_recording(tmp_path / "live", topic)
            for topic in ("score.tube", "conjunctions", "burn_forecast")
        )
    assert shown["tube_error_meters"] == pytest.approx(
        np.hypot(tube["normal_m"], tube["radial_m"])[-PLANES_PER_REVOLUTION:].max()
    )
    assert shown["collision_probability"] == pytest.approx(screened["pc"][-1])
    assert np.isclose(
        shown["next_burn_delta_v_meters_per_second"], np.linalg.norm(forecast["dv_rtn_m_s"], axis=1)
    ).any()
    assert shown["telemetry_age_seconds"] > 10 * 365 * 86400
    used = set(re.findall(rf"{PREFIX}(\w+)", " ".join(rule["expr"] for rule in RULES)))
    assert used <= {*FAMILIES, "bus_connected"}
