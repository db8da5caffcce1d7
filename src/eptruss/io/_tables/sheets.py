"""From rows of text to named columns, and from those to labels and numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from .._text import Problems, from_cell
from .schema import HELD, LABELS, TABLES, is_header, is_remark, key_of

FAULT = "\0"  # opens a workbook's cell that has no usable value; the rest of the text says why
Row = tuple[int, list[str]]
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: a fraction, or a thousand?
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?|\+?(inf|infinity|∞)", re.IGNORECASE)


class Sheet(NamedTuple):
    """A CSV file, or a worksheet. That has no `separator`, and a decimal is exact unless it is in `typed`, as text."""

    source: str
    rows: Iterable[Row]
    separator: str | None
    typed: set[str] | None


class Table:
    def __init__(self, name: str, sheet: Sheet, problems: Problems) -> None:
        self.source, self.separator, self._typed, self._problems = sheet.source, sheet.separator, sheet.typed, problems
        self.columns: dict[str, list[str]] = {}
        self.lines: list[int] = []
        self.decimal_marks: set[str] = set()  # those that the input uses beyond doubt
        schema, rows, above = TABLES[name], iter(sheet.rows), []
        for self.header_line, header in rows:
            if is_header(name, header):
                break
            above.append((self.header_line, header))
        else:
            wanted = ", ".join(dict.fromkeys((*schema.required, *schema.optional)))
            problems.add(f"{self.source}:1", f"found no header row with column names such as {wanted}, without units")
            return
        positions = self._positions(name, header)
        cells = self._body(rows, header)
        self.columns = {column: [*map(str.strip, cells[j :: len(header)])] for column, j in positions.items()}
        for j in (j for j, title in enumerate(header) if not title.strip()):
            for line, cell in zip(self.lines, cells[j :: len(header)], strict=True):
                self._refuse_unnamed(line, [cell])
        for line, row in above:
            values = [row[j].strip() for column, j in positions.items() if column not in LABELS and j < len(row)]
            numeric = any(values) and all(_NUMBER.fullmatch(value) or value.casefold() in HELD for value in values)
            if numeric and sum(bool(cell.strip()) for cell in row) > 1 and not row[0].lstrip().startswith("#"):
                problems.add(
                    f"{self.source}:{line}",
                    "this row looks like data, but the header is below it; move it, or start it with #",
                )
        for column in self.columns:
            self._survey(column)

    def _positions(self, name: str, header: list[str]) -> dict[str, int]:
        known = {key_of(column): column for column in (*TABLES[name].required, *TABLES[name].optional)}
        positions: dict[str, int] = {}
        for j, title in enumerate(header):
            key = key_of(title)
            if key in known and positions.setdefault(known[key], j) != j:
                self._problems.add(self.place(None), f"the column {title!r} appears twice")
            elif key not in known and title.strip() and not is_remark(title) and not title.startswith(FAULT):
                advice = f"expected {', '.join(known.values())}, or a name that starts with #"
                if key_of(re.split(r"[(\[/]", title)[0]) in known:
                    advice = "no unit is converted, so use one consistent system and leave units out of the header"
                self._problems.add(self.place(None), f"unknown column {title!r}: {advice}")
        for column in TABLES[name].required:
            if column not in positions:
                self._problems.add(self.place(None), f"the column {column} is missing")
        return positions

    def _body(self, rows: Iterator[Row], header: list[str]) -> list[str]:
        """The cells of all rows of data, end to end, each row as wide as the header."""
        cells: list[str] = []
        width = len(header)
        used = max(j for j, title in enumerate(header, 1) if title.strip() and not is_remark(title))
        for line, row in rows:
            text = "".join(row).strip()
            if not text or row == header or (text[0] == "#" and text == row[0].strip()):
                continue
            if len(row) != width:
                self._refuse_unnamed(line, row[width:])
                if len(row) < used and self.separator:  # no telling which value is left out
                    self._problems.add(
                        f"{self.source}:{line}",
                        f"the row of {row[0].strip()!r} ends after {len(row)} of {used} fields separated by "
                        f"{self.separator!r}; keep the separators of empty fields",
                    )
                row = row[:width] + [""] * (width - len(row))
            cells += row
            self.lines.append(line)
        return cells

    def _refuse_unnamed(self, line: int, cells: list[str]) -> None:
        if value := next((cell for cell in cells if cell.strip() and cell[0] != FAULT), None):
            hint = "; a comma in a number needs quotes or another separator" * (self.separator == ",")
            self._problems.add(f"{self.source}:{line}", f"the value {value!r} lies under no column name{hint}")

    def _survey(self, column: str) -> None:
        """Report the cells that have no value, and note the decimal marks."""
        cells = self.columns[column]
        text = "".join(cells)
        if FAULT in text:
            for row, cell in enumerate(cells):
                if cell.startswith(FAULT):
                    self.report(row, f"{column} {cell[1:]}")
        if column not in LABELS and self._typed != set():
            written = cells if self._typed is None else self._typed.intersection(cells)
            for mark in ".,":
                if mark in text and any(
                    mark in c and _NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c) for c in written
                ):
                    self.decimal_marks.add(mark)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | None) -> str:
        return f"{self.source}:{self.header_line if row is None else self.lines[row]}"

    def report(self, row: int | np.integer, message: str) -> None:
        """A problem in a row, named by its label."""
        kind = next(key for key in LABELS if key in self.columns)
        label = self.columns[kind][row]
        self._problems.add(self.place(int(row)), f"{kind} {label.partition(FAULT)[0] or '(blank)'}: {message}")

    def labels(self, column: str) -> list[str]:
        cells = self.columns[column]
        return [from_cell(cell) for cell in cells] if self.separator and "'" in "".join(cells) else cells

    def numbers(self, column: str, blank: float | None = None, infinite: bool = False) -> Floats:
        """A column's values, with NaN for those reported as wrong. `blank` stands for an empty cell or no column."""
        cells = self.columns.get(column)
        if cells is None:
            return np.full(len(self), blank, float)
        text = "".join(cells)
        if "_" not in text and ("." not in text or self._is_decimal(".") or self._typed == set()):
            try:
                values = np.array(cells, float)
                if np.isfinite(values).all():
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

    def _is_decimal(self, mark: str) -> bool:
        return (self.decimal_marks or ({"."} if self.separator == "," else set())) == {mark}

    def _number(self, cell: str, blank: float | None, infinite: bool) -> float | str:
        """The value, or what is wrong with it."""
        if not cell:
            return "is empty" if blank is None else blank
        if not _NUMBER.fullmatch(cell):
            return f"is {cell!r}, which is not a plain number: write it with no unit and no thousands separator"
        mark = "," if "," in cell else "."
        if _GROUPED.fullmatch(cell) and not self._is_decimal(mark) and (self._typed is None or cell in self._typed):
            return f"is {cell!r}, which may be a fraction or thousands: write {cell}0 or {cell.replace(mark, '')}"
        value = float(re.sub("[dD]", "e", cell).replace(",", ".").replace("∞", "inf"))
        return value if infinite or math.isfinite(value) else f"is {cell!r}, but must be finite"
