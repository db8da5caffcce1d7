"""Structures to report on, and a reader of the report that knows nothing of how it was written."""

import base64
import json
from html.parser import HTMLParser

import numpy as np

import eptruss as ept

# Three bars hang a node from a ceiling, the outer ones at 45°. In metres and kilonewtons:
AREA, E, YIELD = 500e-6, 210e6, 235e3
MIDDLE_SHARE = 2 / (2 + 2**0.5)  # of an elastic load, in the middle bar; each outer one has half of that
FIRST_YIELD = AREA * YIELD / MIDDLE_SHARE
COLLAPSE = AREA * YIELD * (1 + 2**0.5)
DOWN = np.array([[0, 0], [0, 0], [0, 0], [0, -1.0]])

MARKUP = ["</script><script>window.broken=1</script>", "<b>bold</b> &amp; $x$ %{y}", "<!-- <img src=x> ${title} Ω"]


def hanger(**changes):
    truss = ept.Truss(
        [[-1, 1], [0, 1], [1, 1], [0, 0]], [[0, 3], [1, 3], [2, 3]], AREA, ept.Material(E, YIELD),
        [[True, True]] * 3 + [[False, False]], node_labels=list("ABCD"), member_labels=["left", "middle", "right"],
        units=ept.Units("m", "kN", "MPa"),
    )  # fmt: skip
    return truss.replace(**changes)


def hung(*loads, **changes):
    return ept.Job(hanger(**changes), [load * DOWN for load in loads])


def tripod():
    """Three legs of 5 m under a top that is 4 m high, so that each carries 5/12 of a vertical load."""
    feet = [[3 * np.cos(angle), 3 * np.sin(angle), 0] for angle in np.radians([90, 210, 330])]
    fixed = [[True] * 3] * 3 + [[False] * 3]
    return ept.Truss([*feet, [0, 0, 4]], [[0, 3], [1, 3], [2, 3]], AREA, ept.Material(E, YIELD), fixed)


def outcome(job):
    try:
        return job.run()
    except ept.Error as error:
        return error


def report_of(job, path, **options):
    ept.io.write_report(job.model, outcome(job), path, job=job, **options)
    return Page(path)


def number(cell):
    return float(cell.replace("−", "-").replace(",", ""))


def _unpacked(item):
    return np.frombuffer(base64.b64decode(item["base64"]), "<" + item["array"]) if "base64" in item else item


class Page(HTMLParser):
    """`text` is what a reader sees, `tables` are lists of rows of cells, and `tags` holds (name, attributes)."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tables, self.tags, self._open = "", [], [], None
        self.feed(path.read_text("utf-8"))
        self.model, self.frames = self._data["view"]["model"], self._data["view"]["frames"]
        self.charts = self._data["charts"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open == "script" and self.tags[-1][1].get("id") == "data":
            self._data = json.loads(data, object_hook=_unpacked)
        elif self._open not in ("script", "style"):
            self.text += data
        if self._open in ("td", "th"):
            self.tables[-1][-1][-1] += data

    def table(self, heading):
        """The one that has a column of this heading, as {first cell: {heading: cell}}. "in" columns are joined on."""
        [(headings, *rows)] = [table for table in self.tables if heading in table[0]]
        keys = [f"{headings[i - 1]} in" if each in ("in", "in step") else each for i, each in enumerate(headings)]
        return {row[0]: dict(zip(keys, row, strict=True)) for row in rows}

    def frame(self, name):
        [frame] = [frame for frame in self.frames if frame["name"] == name or frame["name"].startswith(f"{name},")]
        return frame
