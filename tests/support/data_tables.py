"""Data tables written in their publishers' layouts, and a mirror on loopback that serves them."""

import contextlib
import functools
import http.server
import threading

import numpy as np

from orbitwin.astro.tables.days import MJD_OF_2000, date_of
from orbitwin.astro.tables.sources import shipped_table


def orientation_days(first_day=5000, count=12):
    """Return some days of the shipped Earth orientation, of which the last two are marked as forecast."""
    rows = shipped_table("earth_orientation").rows
    columns = (column[first_day - rows.first_day :][:count] for column in rows[2:])
    return type(rows)(first_day, count - 2, *columns)


def _each_day(rows):
    for index, values in enumerate(zip(*(column.tolist() for column in rows[2:]), strict=True)):
        day = rows.first_day + index
        yield date_of(day), day + MJD_OF_2000, index < rows.observed_days, *values


def _text(lines):
    return "\n".join(lines) + "\n"


def _sections(**sections):
    for name, lines in sections.items():
        yield from [f"NUM_{name}_POINTS {len(lines)}", f"BEGIN {name}", *lines, f"END {name}", ""]


def finals(rows):
    return _text(
        f"{date.year % 100:2}{date.month:2}{date.day:2} {mjd:8.2f} {'PI'[seen]} {x:9.6f} 0.000020 {y:9.6f} "
        f"0.000020  {'PI'[seen]}{ut1:10.7f} 0.0000050  0.7480 0.0043  I {dx:9.3f}    0.300 {dy:9.3f}    0.117"
        for date, mjd, seen, x, y, ut1, dx, dy in _each_day(rows)
    )


def c04_14(rows):
    head = [
        "      EOP (IERS) 14 C04 TIME SERIES",
        "  Date  MJD  x  y  UT1-UTC  LOD  dX  dY",
        "  (0h UTC)",
        "",
    ]
    return _text(head) + _text(
        f"{date.year:4}{date.month:4}{date.day:4}{mjd:7}{x:11.6f}{y:11.6f}{ut1:12.7f}   0.0017230"
        f"{dx / 1e3:11.6f}{dy / 1e3:11.6f}" + "   0.000030" * 6
        for date, mjd, _, x, y, ut1, dx, dy in _each_day(rows)
    )


def c04_20(rows):
    return "# EOP (IERS) 20 C04 TIME SERIES\n" + _text(
        f"{date.year:4}{date.month:4}{date.day:4}   0{mjd:10.2f}{x:12.6f}{y:12.6f}{ut1:12.7f}"
        f"{dx / 1e3:12.6f}{dy / 1e3:12.6f}" + "    0.000030" * 11
        for date, mjd, _, x, y, ut1, dx, dy in _each_day(rows)
    )


def celestrak_eop_text(rows):
    lines = [
        f"{date:%Y %m %d} {mjd} {x:9.6f} {y:9.6f} {ut1:10.7f}  0.0004417 -0.108563 -0.006596 "
        f"{dx / 1e3:9.6f} {dy / 1e3:9.6f}  37"
        for date, mjd, _, x, y, ut1, dx, dy in _each_day(rows)
    ]
    head = ["VERSION 1.1", "# a, b", "BEGIN NGA_COEFFICIENTS", "  59486.00   .145499", "END NGA_COEFFICIENTS"]
    return _text(
        [*head, *_sections(OBSERVED=lines[: rows.observed_days], PREDICTED=lines[rows.observed_days :])]
    )


def celestrak_eop_csv(rows):
    return "DATE,MJD,X,Y,UT1-UTC,LOD,DPSI,DEPS,DX,DY,DAT,DATA_TYPE\n" + _text(
        f"{date},{mjd},{x:.6f},{y:.6f},{ut1:.7f},0.0004417,-0.108563,-0.006596,"
        f"{dx / 1e3:.6f},{dy / 1e3:.6f},37,{'PO'[seen]}"
        for date, mjd, seen, x, y, ut1, dx, dy in _each_day(rows)
    )


def weather_text(rows):
    lines = [
        f"{date:%Y %m %d} 2634 16{' 20' * 8} 160{''.join(f'{value:4.0f}' for value in ap)}  10 0.5 2 102"
        f"  99.0 0 107.6 116.0{flux:6.1f} 108.1 114.2"
        for date, _, _, flux, ap in _each_day(rows)
    ]
    sections = _sections(OBSERVED=lines[: rows.observed_days], DAILY_PREDICTED=lines[rows.observed_days :])
    return _text(["DATATYPE CssiSpaceWeather", "VERSION 1.2", *sections])


def weather_csv(rows):
    return "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,F10.7_OBS,F10.7_DATA_TYPE\n" + _text(
        f"{date},{','.join(f'{value:.0f}' for value in ap)},{flux:.1f},{'OBS' if seen else 'PRD'}"
        for date, _, seen, flux, ap in _each_day(rows)
    )


def gravity_text(degree=4, scale=1.0):
    rows = shipped_table("gravity").rows
    head = [f"earth_gravity_constant {rows.mu_m3_s2}", f"radius {rows.radius_m}", f"max_degree {degree}"]
    terms = [(n, m) for n in range(2, degree + 1) for m in range(n + 1)]
    lines = (f"gfc {n} {m} {rows.cosine[n, m] * scale:.12e} {rows.sine[n, m] * scale:.12e}" for n, m in terms)
    return _text([*head, "end_of_head", *lines])


ORIENTATION_WRITERS = [finals, c04_14, c04_20, celestrak_eop_text, celestrak_eop_csv]
WEATHER_WRITERS = [weather_text, weather_csv]


def later_weather(days=20):
    """Return the shipped space weather with more days observed, and stormier than they were forecast."""
    rows = shipped_table("space_weather").rows
    flux_sfu, ap = rows.f107_sfu.copy(), rows.ap.copy()
    flux_sfu[rows.observed_days :][:days] += 60
    ap[rows.observed_days :][:days] = 48
    return rows._replace(observed_days=rows.observed_days + days, f107_sfu=flux_sfu, ap=ap)


def later_orientation():
    """Return the shipped Earth orientation with one more day observed, and UT1 revised by 0.4 ms."""
    rows = shipped_table("earth_orientation").rows
    return rows._replace(
        observed_days=rows.observed_days + 1, ut1_minus_utc_s=np.round(rows.ut1_minus_utc_s + 4e-4, 7)
    )


@functools.cache
def later_files():
    return {
        "/finals2000A.all": finals(later_orientation()).encode(),
        "/SW-All.txt": weather_text(later_weather()).encode(),
    }


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.files.get(self.path.partition("?")[0])
        with contextlib.suppress(ConnectionError):
            if answer is None:
                self.send_error(404)
            elif callable(answer):
                answer(self)
            else:
                self.reply(answer, {"Content-Length": len(answer)})

    def reply(self, content, headers=(), status=200):
        self.send_response(status)
        for key, value in dict(headers).items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def mirror():
    """Serve `files`: bytes, or a function that answers for itself. `asked` lists the requests."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.asked = dict(later_files()), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.flags = [
            "--eop-url",
            f"{server.url}/finals2000A.all",
            "--space-weather-url",
            f"{server.url}/SW-All.txt",
        ]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
