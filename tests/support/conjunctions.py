"""Conjunction messages of the tests' own making, in each encoding."""

import csv
import io
import json
from html import escape

import numpy as np

from orbitwin.astro.time import format_time, parse_time

TCA_NS = parse_time("2020-03-02T00:00:00.250")
AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
OWN = ([7e6, 0, 0], [0, 7546, 0], [30, 30, 30])
CROSSING = ([7e6 + 20, 0, 0], [0, 0, 7546], [40, 40, 40])


def object_values(number, position_m, velocity_m_s, sigma_m, **changes):
    """`sigma_m` is three sigmas, or a whole covariance. A value is text, or text and a unit."""
    covariance = np.diag([0.0, 0, 0, 1e-4, 1e-4, 1e-4])
    covariance[:3, :3] = sigma_m if np.ndim(sigma_m) == 2 else np.diag(np.square(sigma_m))
    values = {
        "OBJECT": f"OBJECT{number}",
        "OBJECT_DESIGNATOR": f"9000{number}",
        "CATALOG_NAME": "SATCAT",
        "OBJECT_NAME": ("SATELLITE", "DEBRIS")[number - 1],
        "INTERNATIONAL_DESIGNATOR": f"2000-00{number}A",
        "EPHEMERIS_NAME": "NONE",
        "COVARIANCE_METHOD": "CALCULATED",
        "MANEUVERABLE": "NO",
        "REF_FRAME": "GCRF",
        **dict.fromkeys(key for key in changes if key.startswith(("COMMENT", "AREA", "HBR"))),
        **{key: (f"{m / 1000:.9f}", "km") for key, m in zip("XYZ", position_m, strict=True)},
        **{f"{key}_DOT": (f"{v / 1000:.12f}", "km/s") for key, v in zip("XYZ", velocity_m_s, strict=True)},
    }
    for row, column in zip(*np.tril_indices(6), strict=True):
        unit = ("m**2", "m**2/s", "m**2/s**2")[row // 3 + column // 3]
        values[f"C{AXES[row]}_{AXES[column]}"] = (repr(float(covariance[row, column])), unit)
    return changed(values, changes)


def changed(values, changes):
    return {key: value for key, value in (values | changes).items() if value is not None}


def message(first=OWN, second=CROSSING, tca_ns=TCA_NS, one=(), two=(), **head):
    """Return the head and both objects. A key that starts with COMMENT is a comment; None removes a key."""
    usual = {
        "CCSDS_CDM_VERS": "1.0",
        "CREATION_DATE": format_time(tca_ns - 2 * 86_400 * 10**9),
        "ORIGINATOR": "TEST",
        "MESSAGE_ID": "first",
        "COMMENT_RADIUS": "HBR = 10 [m]",
        "TCA": format_time(tca_ns),
        "MISS_DISTANCE": (f"{np.linalg.norm(np.subtract(first[0], second[0])):.0f}", "m"),
    }
    return changed(usual, head), object_values(1, *first, **dict(one)), object_values(2, *second, **dict(two))


def _items(values):
    for key, value in values.items():
        yield key, *(value if isinstance(value, tuple) else (value, ""))


def as_kvn(*messages):
    return "".join(
        f"COMMENT {text}\n" if key.startswith("COMMENT") else f"{key} = {text}{unit and f' [{unit}]'}\n"
        for parts in messages
        for part in parts
        for key, text, unit in _items(part)
    )


def _elements(values):
    tags = {key: "COMMENT" if key.startswith("COMMENT") else key for key in values}
    return "".join(
        f"<{tags[key]}{unit and f' units={json.dumps(unit)}'}>{escape(text)}</{tags[key]}>\n"
        for key, text, unit in _items(values)
    )


def as_xml(*messages):
    each = "<cdm>\n{}<segment>\n{}</segment>\n<segment>\n{}</segment>\n</cdm>\n"
    body = "".join(each.format(*map(_elements, parts)) for parts in messages)
    return f'<?xml version="1.0"?>\n<ndm>\n{body}</ndm>\n'


def flat(parts, prefixes=("SAT1_", "SAT2_")):
    """Return the fields as Space-Track names them."""
    fields = {}
    for prefix, part in zip(("", *prefixes), parts, strict=True):
        for key, text, unit in _items(part):
            fields[prefix + key] = text
            if unit:
                fields[f"{prefix}{key}_UNIT"] = unit
    return fields


def as_json(*messages):
    return json.dumps([flat(parts) for parts in messages], indent=1)


def as_xml_rows(*messages):
    return "<xml>" + "".join(f"<item>{_elements(flat(parts))}</item>" for parts in messages) + "</xml>\n"


def csv_text(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({key: 0 for row in rows for key in row}), lineterminator="\n", **dialect
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_csv(*messages):
    return csv_text([flat(parts) for parts in messages])


ENCODINGS = (as_kvn, as_xml, as_xml_rows, as_json, as_csv)


def written(folder, text, name="message.cdm"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
