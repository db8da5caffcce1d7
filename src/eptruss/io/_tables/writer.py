"""From a `Job` to tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._files import replacing
from ..._optional import optional
from ...errors import ModelError
from ...job import Job
from ...truss import Truss
from .._parts import distinct_laws, labels_of
from .._text import as_cell
from .schema import TABLES

Rows = Iterator[Sequence[Any]]
_SHEET_ROWS = 1_048_576


def write_tables(job: Job, truss: Truss, path: Path) -> None:
    tables = _tables(job, truss)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(tables, path)
        return
    path.mkdir(parents=True, exist_ok=True)
    for name in TABLES:
        if name not in tables:  # it would be read as part of this job
            (path / f"{name}.csv").unlink(missing_ok=True)
            continue
        with replacing(path / f"{name}.csv") as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            file.writelines(",".join(map(as_cell, row)) + "\n" for row in tables[name])


def _write_workbook(tables: dict[str, Rows], path: Path) -> None:
    openpyxl = optional("openpyxl", "writing a workbook")
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in tables.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "A2"
        for line, row in enumerate(rows, 1):
            if line > _SHEET_ROWS:
                raise ModelError(f"the {name} do not fit on a worksheet; write a folder of CSV files instead")
            for column, value in enumerate(row, 1):
                try:
                    cell = sheet.cell(line, column, "inf" if value == np.inf else value)
                except openpyxl.utils.exceptions.IllegalCharacterError:
                    raise ModelError(f"a workbook cannot hold the control characters in the label {value!r}") from None
                if isinstance(value, str):
                    cell.data_type = "s"  # never a formula
                if line == 1:
                    sheet.column_dimensions[cell.column_letter].width = max(12, len(value) + 2)
    with replacing(path) as temporary:
        workbook.save(temporary)


def _tables(job: Job, truss: Truss) -> dict[str, Rows]:
    nodes, members = labels_of(truss, 1)
    axes = "xyz"[: truss.nodes.shape[1]]
    laws, kinds = distinct_laws(truss)
    names = [f"material{index + 1}" for index in range(len(laws))]
    bars = zip(members, truss.members.tolist(), truss.area.tolist(), kinds.tolist(), strict=True)
    tables = {
        "nodes": _rows(("node", *axes), ((n, *x) for n, x in zip(nodes, truss.nodes.tolist(), strict=True))),
        "members": _rows(
            sum(TABLES["members"], ()), ((m, nodes[a], nodes[b], A, names[k]) for m, (a, b), A, k in bars)
        ),
        "materials": _rows(sum(TABLES["materials"], ()), ((n, *law[:5]) for n, law in zip(names, laws, strict=True))),
        "supports": _rows(
            ("node", *axes), ((nodes[n], *map(int, truss.fixed[n])) for n in np.flatnonzero(truss.fixed.any(1)))
        ),
    }
    curved = [
        (name, *point)
        for name, law in zip(names, laws, strict=True)
        if len(law.curve) > 1
        for point in law.curve.tolist()
    ]
    if curved:
        tables["curves"] = _rows(TABLES["curves"].required, iter(curved))
    for name, header, labels in (
        ("loads", ("node", *(f"f{axis}" for axis in axes)), nodes),
        ("displacements", ("node", *(f"u{axis}" for axis in axes)), nodes),
        ("initial_strains", ("member", "strain"), members),
    ):
        if getattr(job, name) is not None:
            tables[name] = _rows(("step", *header), _by_step(getattr(job, name), labels))
    return tables


def _rows(header: Sequence[str], body: Rows) -> Rows:
    yield header
    yield from body


def _by_step(steps: Sequence[Floats], labels: list[Any]) -> Rows:
    for number, values in enumerate(steps, 1):
        table = values.reshape(len(labels), -1)
        for row in np.flatnonzero(table.any(1)).tolist() or [0]:
            yield number, labels[row], *table[row].tolist()
