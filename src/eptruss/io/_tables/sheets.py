"""From CSV files and worksheets to columns of text, and from those to numbers."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._optional import optional
from ...errors import ModelError
from .._text import Problems, from_cell, read_text, tidy
from .schema import TABLES, is_remark, key_of

Rows = Iterable[tuple[int, Sequence[str]]]
_NAMES = {key_of(name): name for name in TABLES} | {key_of(name[:-1]): name for name in TABLES}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: a fraction, or a thousand?
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?|\+?(inf|infinity|∞)", re.IGNORECASE)


class Table:
    """`separator` is the CSV file's, or None for a worksheet, whose numbers are stored as numbers."""

    def __init__(self, name: str, source: str, rows: Rows, separator: str | None, problems: Problems) -> None:
        self.source, self.separator, self._problems = source, separator, problems
        self.decimal_marks: set[str] = set()  # those that the input uses beyond doubt
        self.columns: dict[str, list[str]] = {}
        self.lines: list[int] = []
        remaining = iter(rows)
        known = {key_of(column): column for column in (*TABLES[name].required, *TABLES[name].optional)}
        self.header_line, header = next(((line, row) for line, row in remaining if _is_header(name, row)), (0, ()))
        if not header:
            problems.add(f"{source}:1", f"found no header row with the columns {', '.join(TABLES[name].required)}")
            return
        kept = [(line, row) for line, row in remaining if "".join(row).strip()]
        kept = [(line, row) for line, row in kept if not (row[0].startswith("#") and not "".join(row[1:]).strip())]
        self.lines = [line for line, _ in kept]
        body = [row for _, row in kept]
        if set(map(len, body)) <= {len(header)}:
            cells: Iterable[Iterable[str]] = (map(itemgetter(j), body) for j in range(len(header)))
        else:
            cells = zip_longest(*body, fillvalue="")
        for title, column in zip_longest(header, cells, fillvalue=""):
            key, values = key_of(title), [*map(str.strip, column)] or [""] * len(body)
            if key in known and known[key] not in self.columns:
                self.columns[known[key]] = values
            elif key in known:
                problems.add(self.place(None), f"the column {title!r} appears twice")
            elif not key and any(values):
                row = next(i for i, value in enumerate(values) if value)
                hint = "; a decimal comma needs quotes or another separator" * (separator == ",")
                problems.add(self.place(row), f"the value {values[row]!r} lies under no column name{hint}")
            elif key and not is_remark(title):
                problems.add(
                    self.place(None),
                    f"unknown column {title!r}: expected {', '.join(known.values())}, or a name that starts with #",
                )
        for column in TABLES[name].required:
            if column not in self.columns:
                problems.add(self.place(None), f"the column {column} is missing")

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | None) -> str:
        return f"{self.source}:{self.header_line if row is None else self.lines[row]}"

    def report(self, row: int | np.integer, message: str) -> None:
        """A problem in a row, named by its label."""
        kind = next(key for key in ("member", "node", "material") if key in self.columns)
        self._problems.add(self.place(int(row)), f"{kind} {self.columns[kind][row] or '(blank)'}: {message}")

    def labels(self, column: str) -> list[str]:
        cells = self.columns[column]
        return [from_cell(cell) for cell in cells] if "'" in "".join(cells) else cells

    def numbers(self, column: str, blank: float | None = None, infinite: bool = False) -> Floats:
        """A column's values. `blank` stands for an empty cell or an absent column."""
        cells = self.columns.get(column)
        if cells is None:
            return np.full(len(self), blank, float)
        if self.decimal_marks == {"."} or self.separator in (",", None):
            try:
                values = np.array(cells, float)
                if np.isfinite(values).all() and "_" not in "".join(cells):
                    return values
            except ValueError:
                pass
        parsed = {cell: self._number(cell, blank, infinite) for cell in set(cells)}
        if any(isinstance(value, str) for value in parsed.values()):
            for row, cell in enumerate(cells):
                if isinstance(parsed[cell], str):
                    self.report(row, f"{column} {parsed[cell]}")
            parsed = {cell: np.nan if isinstance(value, str) else value for cell, value in parsed.items()}
        return np.array([parsed[cell] for cell in cells], float)

    def _number(self, cell: str, blank: float | None, infinite: bool) -> float | str:
        """The value, or what is wrong with it."""
        if not cell:
            return "is empty" if blank is None else blank
        if not _NUMBER.fullmatch(cell):
            return f"is {cell!r}, which is not a plain number: write it with no unit and no thousands separator"
        mark = "," if "," in cell else "."
        trusted = mark == "." and self.separator in (",", None)
        if _GROUPED.fullmatch(cell) and not trusted and self.decimal_marks != {mark}:
            return f"is {cell!r}, which may be a fraction or thousands: write {cell}0 or {cell.replace(mark, '')}"
        value = float(re.sub("[dD]", "e", cell).replace(",", ".").replace("∞", "inf"))
        return value if infinite or math.isfinite(value) else f"is {cell!r}, but must be finite"


def _is_header(name: str, row: Sequence[str]) -> bool:
    keys = {key_of(cell) for cell in row}
    return key_of(TABLES[name].required[0]) in keys and len(keys - {""}) > 1


def open_tables(path: Path, encoding: str | None, problems: Problems) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for title, source, content in _files(path) if path.is_dir() else _sheets(path):
        name = _NAMES.get(key_of(title))
        if name is None:
            if not is_remark(title) and (isinstance(content, Path) or any(any(row) for _, row in content)):
                problems.add(source, f"unknown table: expected {', '.join(TABLES)}, or a name that starts with #")
        elif name in tables:
            problems.add(source, f"the {name} are in {tables[name].source} already")
        else:
            rows, separator = _csv_rows(name, content, encoding) if isinstance(content, Path) else (content, None)
            tables[name] = Table(name, source, rows, separator, problems)
    marks: set[str] = set()
    for table in tables.values():
        for column, cells in table.columns.items():
            if column not in ("node", "member", "material", "node1", "node2"):
                text = "\n".join(cells)
                for mark in {".", ","} - marks:
                    if mark in text and any(mark in cell and not _GROUPED.fullmatch(cell) for cell in cells):
                        marks.add(mark)
        table.decimal_marks = marks
    return tables


def _files(folder: Path) -> Iterator[tuple[str, str, Any]]:
    for file in sorted(folder.iterdir()):
        named = file.suffix.lower() in (".tsv", ".txt") and key_of(file.stem) in _NAMES
        if (named or file.suffix.lower() == ".csv") and not file.name.startswith((".", "~")):
            yield file.stem, str(file), file


def _csv_rows(name: str, path: Path, encoding: str | None) -> tuple[Rows, str]:
    """The rows, split at the separator that makes a header."""
    text = read_text(path, encoding)
    separator = ","
    for line in text[:100_000].split("\n"):
        found = [s for s in ",;\t|" if _is_header(name, [cell.strip("\"' ") for cell in line.split(s)])]
        if found:
            separator = found[0]
            break

    def rows() -> Iterator[tuple[int, Sequence[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line and text.count('"') % 2:
                    raise csv.Error("a quotation mark is not closed")
                yield line, row
                line = reader.line_num + 1
        except csv.Error as error:
            raise ModelError(f"{path}:{line}: {error}") from None

    return rows(), separator


def _sheets(path: Path) -> Iterator[tuple[str, str, Any]]:
    openpyxl = optional("openpyxl", "reading a workbook")
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # about styles and extensions, which carry no values
            sheets = _cells(openpyxl.load_workbook(file, read_only=True))
            if any(isinstance(cell, _Formula) for rows in sheets.values() for row in rows for cell in row):
                saved = _cells(openpyxl.load_workbook(file, read_only=True, data_only=True))
                for title, rows in sheets.items():
                    for row, values in zip(rows, saved[title], strict=True):
                        for j, (cell, value) in enumerate(zip(row, values, strict=True)):
                            if isinstance(cell, _Formula):
                                row[j] = value or "a formula with no saved value; open and save the workbook"
    except Exception as error:
        raise ModelError(f"{path}: is not a readable .xlsx workbook: {error}") from None
    for title, rows in sheets.items():
        yield title, f"{path}[{title}]", list(enumerate(rows, 1))


class _Formula(str):
    __slots__ = ()


def _cells(workbook: Any) -> dict[str, list[list[str]]]:
    def text(cell: Any) -> str:
        value = cell.value
        if cell.data_type == "f":
            return _Formula(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
            value = int(value)
        return "" if value is None else tidy(str(value))

    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # some programs declare too few rows
    return {sheet.title: [[text(cell) for cell in row] for row in sheet.rows] for sheet in workbook.worksheets}
