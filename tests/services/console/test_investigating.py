"""An investigation in a real browser, of a run whose topics all belong to a plug-in."""

import json
import urllib.parse

import pytest
from playwright.sync_api import expect

from orbitwin.client import read_recording
from support.command import orbitwin
from support.deployment import status
from support.toys import started

DAY_S = 86400
GAIN = ("--set", "pilot.gain=0.1")


@pytest.fixture(scope="module")
def address(toys, toy_run, tmp_path_factory):
    """The fork and the recomputation both halve the pilot's gain after two days."""
    base, folder = toys["cwd"] / "undisturbed", tmp_path_factory.mktemp("investigation")
    orbitwin("run", "--fork", base, "--at", 2, *GAIN, "--out", folder / "fork", **toys)
    again = ("--service", "pilot", "--from", 2, *GAIN, "--out", folder / "again")
    orbitwin("replay", base, *again, exit_code=1, **toys)
    # The console itself runs without the plug-in.
    against = ("--against", folder / "fork", "--against", folder / "again")
    with started("console", base, *against, "--json") as server:
        yield json.loads(server.stdout.readline())["url"].partition("#")[0]


def link_of(page):
    return dict(urllib.parse.parse_qsl(urllib.parse.urlsplit(page.url).fragment))


def test_a_field_is_found_zoomed_read_and_restored_by_its_link(page, address, toys):
    page.goto(address + "#against=")
    page.fill("#search", "place value")
    page.press("#search", "Enter")
    expect(page.locator("figcaption b")).to_have_text("truth.place value")

    canvas = page.locator("#plots canvas")
    width = canvas.bounding_box()["width"]
    places = [{"x": 68 + share * (width - 72), "y": 30} for share in (0.25, 0.5)]
    canvas.drag_to(canvas, source_position=places[0], target_position=places[1])
    zoom_s = [float(link_of(page)[key]) for key in ("from_s", "to_s")]
    assert zoom_s == pytest.approx([DAY_S, 2 * DAY_S], abs=600)
    expect(page.locator("#progress")).to_have_text("day 2.0 of 4")

    canvas.click(position=places[1])
    page.mouse.move(0, 0)
    expect(page.locator("#progress")).to_have_text("day 1.5 of 4")
    recorded = read_recording(toys["cwd"] / "undisturbed", "truth.place")["value"]
    value = f"{recorded[int(float(link_of(page)['at_s']) // 900)]:.10g}"
    expect(page.locator(".readings")).to_contain_text(value)

    link, clock, drawn = page.url, page.inner_text("#clock"), canvas.evaluate("one => one.toDataURL()")
    page.goto("about:blank")
    page.goto(link)
    expect(page.locator(".readings")).to_contain_text(value)
    assert page.inner_text("#clock") == clock
    assert canvas.evaluate("one => one.toDataURL()") == drawn


@pytest.mark.parametrize("second", ["fork", "again"])
def test_the_jump_to_the_first_divergence_shows_both_values(page, address, toys, second):
    page.goto(f"{address}#against={second}")
    page.click("#diverge")
    expect(page.locator("#clock")).to_have_text("2020-01-03 01:00:00 UTC")
    expect(page.locator("figcaption b")).to_have_text("onboard.push value")
    push = read_recording(toys["cwd"] / "undisturbed", "onboard.push")["value"][48]
    expect(page.locator(".readings")).to_contain_text(f"{push:.10g}{second}: {push / 2:.10g}")
    page.check("#difference")
    expect(page.locator(".readings")).to_contain_text(f"{-push / 2:.10g}")


def test_an_event_leads_to_its_time_and_a_phone_needs_no_scrolling_sideways(page, address):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(address + "#field=sensor.reading/value&field=<img src=x>")
    expect(page.locator("#events")).to_contain_text("<script>30.0</script>")
    page.locator("#events").get_by_role("button", name="2020-01-01 21:00").click()
    expect(page.locator("#clock")).to_have_text("2020-01-01 21:00:00 UTC")
    expect(page.locator("figure").last).to_contain_text("<img src=x>")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_link_for_another_run_says_so(page, address):
    page.goto(address + "#run=elsewhere&against=absent")
    expect(page.locator("#notice")).to_contain_text("made for the run elsewhere")
    expect(page.locator("#notice")).to_contain_text("--against absent")


@pytest.mark.parametrize("query", ["from_s=1", "from_s=2&to_s=1", "&".join(f"field={n}" for n in range(9))])
def test_a_bad_view_is_refused(address, query):
    assert status(f"{address}api/view?{query}")[0] == 400
