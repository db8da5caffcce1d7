"""From named columns of text to labels and numbers."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ..._arrays import Floats
from ...units import Units
from .._text import Problems, from_cell
from .passed_over import PassedOver
from .quantities import factor_of, scaled
from .schema import FAULT, LABELS, NUMBER, TABLES
from .sheets import Body, Sheet, brief
from .splits import Splits

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: a fraction, or a thousand?
_SAMPLE = 1000  # cells that tell whether a column repeats itself


class Table:
    def __init__(self, name: str, sheet: Sheet, problems: Problems, passed: PassedOver) -> None:
        self.source, self.separator, self._typed, self._problems = sheet.source, sheet.separator, sheet.typed, problems
        body = Body(name, sheet, problems, passed)
        self.units, self.totals = body.units, body.totals
        self._factors: dict[str, Fraction] = {}
        self.header_line, self.lines, self.marked = body.header_line, body.lines, body.marked
        self.columns = {title: cells for title, cells in body.columns if title in body.positions}
        self.decimal_marks: set[str] = set()  # those that the input uses beyond doubt
        for column in self.columns:
            self._survey(column)
        kind = name.removesuffix("s")
        if "#" in "".join(labels := self.columns.get(kind, [])):  # this looks like a comment in any column
            self.marked = {row: kind for row, label in enumerate(labels) if label.startswith("#")} | self.marked
        if self.lines and self.separator in (",", None):
            self._check_splits(name, body, sheet)

    def _check_splits(self, name: str, body: Body, sheet: Sheet) -> None:
        """Refuse the numbers that a comma has most likely cut in two, and warn of the first doubtful one."""

        def written(row: int, text: str) -> bool:
            # A workbook has such a cut only if it was made from a CSV file, with the cells kept as text.
            return text in sheet.line_text(self.lines[row]) if sheet.line_text else text.endswith(",000")

        last = [title for title, _ in body.columns if title in body.numeric or title in self.columns][-1]
        may_end_empty = name != "nodes" and last in body.numeric and last not in TABLES[name].required
        doubtful = None
        for split in Splits(body.columns, body.numeric, body.notes, written).find(body.long_rows, may_end_empty):
            if split.likely:
                self.report(split.row, split.describe())
            elif doubtful is None:
                doubtful = split
        if doubtful:
            self.warn(doubtful.row, doubtful.describe())

    def _survey(self, column: str) -> None:
        """Report the cells that have no value, and note the decimal marks."""
        cells = self.columns[column]
        distinct = _distinct(cells)
        text = "".join(distinct)
        if FAULT in text:
            for row, cell in enumerate(cells):
                if cell.startswith(FAULT):
                    self.report(row, f"{column} {cell[1:]}")
        if column not in LABELS and self._typed != set():
            written = distinct if self._typed is None else self._typed.intersection(distinct)
            for mark in ".,":
                if mark in text and any(
                    mark in c and NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c) for c in written
                ):
                    self.decimal_marks.add(mark)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | None) -> str:
        return f"{self.source}:{self.header_line if row is None else self.lines[row]}"

    def name_row(self, row: int | np.integer) -> str:
        kind = next((key for key in LABELS if key in self.columns), None)
        if kind is None:
            return "gravity"  # the one table whose rows need no label
        label = self.columns[kind][row].partition(FAULT)[0]
        return f"{kind} {brief(label) or '(blank)'}"

    def warn(self, row: int | np.integer, message: str) -> None:
        warnings.warn(f"{self.place(int(row))}: {self.name_row(row)}: {brief(message)}", stacklevel=1)

    def refuse(self, message: str) -> None:
        """A problem of the table as a whole."""
        self._problems.add(self.place(None), message)

    def has(self, column: str) -> bool:
        """Whether any cell of the column has a value."""
        return any(self.columns.get(column, ()))

    def report(self, row: int | np.integer, message: str) -> None:
        """A problem in a row, named by its label."""
        self._problems.add(self.place(int(row)), f"{self.name_row(row)}: {brief(message)}")

    def drop(self, rows: set[int]) -> None:
        if rows:
            kept = [row for row in range(len(self)) if row not in rows]
            self.lines, self.marked = [self.lines[row] for row in kept], {}
            self.columns = {title: [cells[row] for row in kept] for title, cells in self.columns.items()}

    def labels(self, column: str) -> list[str]:
        cells = self.columns[column]
        return [from_cell(cell) for cell in cells] if self.separator and "'" in "".join(cells) else cells

    def convert_to(self, units: Units | None) -> None:
        """From now on, give the numbers in these units."""
        self._factors = {column: factor_of(unit, units) for column, unit in self.units.items()}

    def numbers(self, column: str, blank: float | None = None, infinite: bool = False) -> Floats:
        """A column's values, with NaN for those reported as wrong. `blank` stands for an empty cell or no column."""
        typed = self._typed_numbers(column, blank, infinite)
        if self._factors.get(column, 1) == 1:
            return typed
        values = scaled(typed, self._factors[column])
        for row in np.flatnonzero(np.isinf(values) & np.isfinite(typed)):
            self.report(row, f"{column} is {typed[row]:g}, which overflows in the job's units")
            values[row] = np.nan
        return values

    def _typed_numbers(self, column: str, blank: float | None, infinite: bool) -> Floats:
        cells = self.columns.get(column)
        if cells is None:
            return np.full(len(self), blank, float)
        distinct = _distinct(cells)
        text = "".join(distinct)
        if "_" not in text and ("." not in text or self._is_decimal(".") or self._typed == set()):
            try:
                values = np.array(distinct, float)
                if np.isfinite(values).all():
                    return values if distinct is cells else _looked_up(cells, dict(zip(distinct, values, strict=True)))
            except ValueError:
                pass
        parsed = {cell: self._number(cell, blank, infinite) for cell in set(cells)}
        if any(isinstance(value, str) for value in parsed.values()):
            for row, cell in enumerate(cells):
                if isinstance(parsed[cell], str):
                    self.report(row, f"{column} {parsed[cell]}")
            parsed = {cell: np.nan if isinstance(value, str) else value for cell, value in parsed.items()}
        return _looked_up(cells, parsed)

    def _is_decimal(self, mark: str) -> bool:
        return (self.decimal_marks or ({"."} if self.separator == "," else set())) == {mark}

    def _number(self, cell: str, blank: float | None, infinite: bool) -> float | str:
        """The value, or what is wrong with it."""
        if not cell:
            return "is empty" if blank is None else blank
        if not NUMBER.fullmatch(cell):
            return f"is {cell!r}, which is not a plain number: write it with no unit and no thousands separator"
        mark = "," if "," in cell else "."
        if _GROUPED.fullmatch(cell) and not self._is_decimal(mark) and (self._typed is None or cell in self._typed):
            return f"is {cell!r}, which may be a fraction or thousands: write {cell}0 or {cell.replace(mark, '')}"
        value = float(re.sub("[dD]", "e", cell).replace(",", ".").replace("∞", "inf"))
        return value if infinite or math.isfinite(value) else f"is {cell!r}, but must be finite"


def _distinct(cells: list[str]) -> list[str]:
    """Without the repeats, if there are enough of them to be worth the search; or else the list itself."""
    sample = cells[:_SAMPLE]
    return list(set(cells)) if 2 * len(set(sample)) < len(sample) else cells


def _looked_up(cells: list[str], values: Mapping[str, float | str]) -> Floats:
    return np.fromiter(map(values.__getitem__, cells), float, len(cells))
