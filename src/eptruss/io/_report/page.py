"""Put the parts of a report into the page of `assets/`, and write it. All text is escaped here."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from html import escape
from importlib import resources
from string import Template
from typing import NamedTuple

from ... import __version__
from ..._files import replacing
from ..._optional import optional
from ...plot._words import capitalised
from .curves import Chart
from .packing import packed
from .tables import Table
from .view import View
from .words import shortened

_SCRIPTS = "data.js", "scene.js", "structure.js", "charts.js", "main.js"
_MOST_REMARKS = 100
_UNBROKEN = 10  # characters of a cell that stay on one line
_LONGEST_TEXT = 1_500  # characters of a remark, a row of the summary or the title


class Heading(NamedTuple):
    """The title of a report, and the words at the top of its file that tell what wrote it."""

    title: str
    signature: str


class Page(NamedTuple):
    """`summary` has rows of a label and a text, with the verdict first. `tables` is by the heading of their section."""

    heading: Heading
    units: str
    failed: bool
    summary: Sequence[tuple[str, str]]
    errors: Sequence[str]
    warnings: Sequence[str]
    view: View
    charts: list[Chart]
    tables: Mapping[str, Sequence[Table]]


def plotly_script() -> str:
    """The bundle that Plotly's Python package carries. Its slow object model is not needed."""
    bundle = resources.files(optional("plotly", "the report")) / "package_data" / "plotly.min.js"
    return bundle.read_text("utf-8")


def write_page(page: Page, path: str | os.PathLike[str]) -> None:
    (_, verdict), *rows = page.summary
    text = Template(_asset("page.html")).substitute(
        signature=page.heading.signature,
        version=__version__,
        date=date.today().isoformat(),
        title=_text(page.heading.title),
        units=_text(page.units),
        outcome="fails" if page.failed else "doubtful" if verdict.startswith(("DOUBTFUL", "NOT KNOWN")) else "stands",
        verdict=_text(capitalised(verdict)),
        summary=_summary(rows),
        remarks=_remarks(page.errors, "error") + _remarks(page.warnings, "warning") or "<p>There are none.</p>",
        view_notes=_text(" ".join(page.view.notes)),
        charts=_charts(page.charts),
        tables="".join(_section(name, map(_table, tables)) for name, tables in page.tables.items() if tables),
        style=_asset("page.css"),
        data=f'{{"view":{page.view.data},"charts":{packed(page.charts)}}}',
        plotly=plotly_script(),
        scripts="\n".join(map(_asset, _SCRIPTS)),
    )
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", errors="replace", newline="")  # a file's name may hold stray surrogates


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _text(text: str) -> str:
    return escape(shortened(text, _LONGEST_TEXT))


def _section(heading: str, parts: Iterable[str]) -> str:
    return f"<section>\n<h2>{escape(heading)}</h2>\n{''.join(parts)}</section>\n"


def _summary(rows: Sequence[tuple[str, str]]) -> str:
    """A label that the row before has too is not repeated."""
    lines, before = [], None
    for label, text in rows:
        lines.append(f"<tr><th>{'' if label == before else _text(capitalised(label))}</th><td>{_text(text)}</td></tr>")
        before = label
    return "\n".join(lines)


def _remarks(texts: Sequence[str], kind: str) -> str:
    distinct = list(dict.fromkeys(texts))
    items = [f"<li><b>{capitalised(kind)}:</b> {_text(text)}</li>\n" for text in distinct[:_MOST_REMARKS]]
    if (more := len(distinct) - _MOST_REMARKS) > 0:
        items.append(f"<li>{more:,} more are not listed.</li>\n")
    return f'<ul class="{kind}">\n{"".join(items)}</ul>\n' if items else ""


def _charts(charts: list[Chart]) -> str:
    if not charts:
        return ""
    figures = "".join(
        f'<figure class="{"wide" if chart.get("wide") else "half"}"><figcaption>{_text(chart["title"])}</figcaption>'
        '<div class="chart"></div><div class="paper-copy"></div></figure>\n'
        for chart in charts
    )
    note = ""
    if "steps" in charts[0]:
        note = "Step 0 is the unloaded structure. Straight lines join the steps, so they cut the corners between them."
    if any(chart.get("thinned") for chart in charts):
        note += (
            f" The curves are thinned to at most {max(len(chart['steps']) for chart in charts):,} points, which "
            "include their peaks. Loops are then drawn as dots."
        )
    heading = "Curves" if note else "Comparison"
    return _section(heading, [f'<div class="charts">\n{figures}</div>\n<p class="note">{note}</p>\n'])


def _cell(text: str, style: str) -> str:
    return f'<td class="{style}{" long" * (len(text) > _UNBROKEN)}">{_text(text)}</td>'


def _table(table: Table) -> str:
    head = "".join(f'<th class="{column.style}">{_text(column.heading)}</th>' for column in table.columns)
    rows = []
    for index, cells in enumerate(zip(*(column.cells for column in table.columns), strict=True)):
        style = ' class="flagged"' if table.flagged and table.flagged[index] else ""
        pairs = zip(table.columns, cells, strict=True)
        row = "".join(_cell(cell, column.style) for column, cell in pairs)
        rows.append(f"<tr{style}>{row}</tr>\n")
    return (
        f'<p class="caption">{_text(table.caption)}</p>\n'
        f'<div class="scroll"><table class="figures{" summed" * table.summed}">\n'
        f"<thead><tr>{head}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody></table></div>\n"
    )
