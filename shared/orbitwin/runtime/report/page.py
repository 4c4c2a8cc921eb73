"""One HTML file that needs no network. Every piece of text is escaped."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path

from orbitwin.base.result import Table
from orbitwin.base.storage import whole_file
from orbitwin.runtime.report.plots import Plot
from orbitwin.runtime.report.section import Section, verdict

_STYLE = (Path(__file__).parent / "report.css").read_text(encoding="utf-8")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MARKED = {verdict(True): "good", verdict(False): "bad", "alarm": "bad", "warning": "warn"}
LONG_TABLE_ROWS = 16


def write_page(path: Path, title: str, lead: Sequence[str], sections: Sequence[Section]) -> None:
    links = "".join(f'<a href="#s{n}">{escape(section.title)}</a>' for n, section in enumerate(sections))
    body = [f"<header><h1>{escape(title)}</h1>{''.join(map(_part, lead))}<nav>{links}</nav></header>"]
    for number, section in enumerate(sections):
        parts = "\n".join(_part(part) for part in (*section.headline, *section.parts))
        body.append(f'<section id="s{number}"><h2>{escape(section.title)}</h2>\n{parts}</section>')
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)} - Orbitwin</title><style>{_STYLE}</style>"
    )
    lines = ['<!doctype html><html lang="en">', f"<head>{head}</head><body>", *body, "</body></html>\n"]
    with whole_file(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8", errors="replace")


def _part(part: str | Table | Plot) -> str:
    if isinstance(part, Table):
        return _table(part)
    if isinstance(part, Plot):
        return _figure(part)
    return f"<p>{escape(part)}</p>"


def _table(table: Table) -> str:
    header = "".join(f"<th>{escape(heading)}</th>" for heading in table.header)
    rows = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows)
    note = f"<small>{escape(table.note)}</small>" if table.note else ""
    scroll = "scroll long" if len(table.rows) > LONG_TABLE_ROWS else "scroll"
    grid = f'<div class="{scroll}"><table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>'
    return f'<div class="card"><h3>{escape(table.title)}</h3>{grid}{note}</div>'


def _cell(text: str) -> str:
    return f'<td class="{_MARKED[text]}">{text}</td>' if text in _MARKED else f"<td>{escape(text)}</td>"


def _figure(plot: Plot) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(plot.svg()).decode()
    caption = f"<small>{escape(plot.caption)}</small>" if plot.caption else ""
    image = f'<img alt="{escape(plot.title)}" src="{source}">'
    classes = "card half" if plot.half else "card"
    return f'<figure class="{classes}"><h3>{escape(plot.title)}</h3>{image}{caption}</figure>'
