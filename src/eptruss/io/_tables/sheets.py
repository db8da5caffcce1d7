"""From rows of text to named columns."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise, tee
from operator import itemgetter
from typing import NamedTuple

from .._text import Problems
from .asides import TOTAL, Asides, is_stray_number, pushed_note
from .headers import Header, find_header, read_header
from .passed_over import PassedOver
from .quantities import column_unit
from .schema import FAULT, HELD, LABELS, NUMBER, TABLES, TABLES_OF_FLAGS, is_remark
from .splits import Split, likeliest_split
from .unit_names import Unit
from .unknown import doubt_column, holds_numbers, is_strength

MERGED = FAULT + "is merged with the cell to its left"
MAX_CELL_CHARACTERS = 131_072  # as in the csv module; Excel stops at 32,767
Row = tuple[int, list[str]]
_TITLE_ROWS = 10_000  # the header is sought among this many
_MOST_UNKNOWN = 256  # columns in one header; each is compared with every known name
_WATCHED = 16  # columns beyond the last known one that are searched for the tails of cut numbers
_TEXT = (*LABELS, "law")
_SHOWN_CHARACTERS = 200  # of each end of a message that quotes a long cell


class Sheet(NamedTuple):
    """A CSV file, or a worksheet. That has no `separator`, and a decimal is exact unless it is in `typed`, as text."""

    source: str
    rows: Iterable[Row]
    separator: str | None
    typed: set[str] | None
    line_text: Callable[[int], str] | None  # a file's line as it is written
    plain_columns: Callable[[int, int], list[list[str]] | None] | None = None  # see `sources._plain_columns`


class Body:
    """The cells under a sheet's header."""

    def __init__(self, name: str, sheet: Sheet, problems: Problems, passed: PassedOver) -> None:
        self._name, self._source, self._separator = name, sheet.source, sheet.separator
        self._problems, self._passed = problems, passed
        self.header_line = 1
        self.positions: dict[str, int] = {}  # of the table's columns in a row
        self.units: dict[str, Unit] = {}
        self.numeric: set[str] = set()  # the columns whose numbers may have fractions, known or not
        self.notes: set[str] = set()  # the unread columns, which a row may leave out and a cut number fill
        self.columns: list[tuple[str, list[str]]] = []  # in the sheet's order, with unread ones that follow a number
        self.lines: list[int] = []
        self.long_rows: list[int] = []  # those with more fields than the header
        self.marked: dict[int, str] = {}  # rows that look commented out, with the title above their #
        self.totals: dict[int, str] = {}  # the lines that say "Total" and yet may be data, with that word
        self._suspects: dict[int, tuple[re.Pattern[str], str]] = {}  # unknown columns: their idle cells, else a fault
        rows, search = tee(sheet.rows)
        start = find_header(name, (row for _, row in islice(search, _TITLE_ROWS)))
        del search  # else it would keep every row
        if start is None:
            self._refuse_headless(next(rows, (1, [])))
            return
        *above, (self.header_line, cells) = islice(rows, start + 1)
        header = read_header(name, cells)
        self._place_columns(header, cells)
        self._asides = Asides(name, cells, self.positions, self.numeric)
        rows = self._take_units(rows, header)
        first = list(islice(rows, 1))
        if not (first and self._read_plain(sheet, first[0][0])):
            self._read(chain(first, rows), cells)
        for line, row in above:
            self._refuse_data(line, row)

    def _report(self, line: int, message: str) -> None:
        self._problems.add(f"{self._source}:{line}", brief(message))

    def _refuse_headless(self, first: Row) -> None:
        line, row = first
        texts = ", ".join(repr(cell.strip()) for cell in row[:_WATCHED] if cell.strip() and cell[0] != FAULT)
        wanted, found = ", ".join(TABLES[self._name].columns), f"; line {line} has {texts}" * bool(texts)
        self._report(1, f"found no header row with column names such as {wanted}{found}")
        for fault in {cell for cell in row if cell.startswith(FAULT)} - {MERGED}:
            self._report(line, f"a cell {fault[1:]}")

    def _pass_over(self, kind: str, line: int, text: str) -> None:
        self._passed.add(kind, text.strip(), f"{self._source}:{line}")

    def _place_columns(self, header: Header, cells: list[str]) -> None:
        self.positions = {column: places[0] for column, places in header.positions.items()}
        self._titles = _titles(cells, self.positions)
        for column, (first, *others) in header.positions.items():
            for j in others[:1]:
                both = f"{cells[first].strip()!r} and {cells[j].strip()!r}"
                self._report(self.header_line, f"the column {column} appears twice, as {both}; start one with #")
        unknown = header.unknown()
        for column in TABLES[self._name].required:
            if column not in self.positions:
                others_named = ", ".join(repr(self._titles[j]) for j in unknown[:_WATCHED])
                hint = f"; if it is among {others_named}, name it {column}" * bool(unknown)
                self._report(self.header_line, f"the column {column} is missing{hint}")
        if len(unknown) > _MOST_UNKNOWN:
            self._report(self.header_line, f"there are more than {_MOST_UNKNOWN} unknown columns")
        for j in unknown[:_MOST_UNKNOWN]:
            self._judge_unknown(j, header)
        if self._name not in TABLES_OF_FLAGS:
            self.numeric = set(self.positions) - {*_TEXT, "step"}
            self.numeric |= {self._titles[j] for j in unknown if holds_numbers(self._name, header.titles[j])}
        strengths = {self._titles[j] for j in unknown if is_strength(self._name, header.titles[j])}
        self.notes = {title for title in self._titles if title} - strengths - set(self.positions)

    def _judge_unknown(self, j: int, header: Header) -> None:
        self._passed.add("column", self._titles[j], self._source)
        if doubt := doubt_column(self._name, header.titles[j], self.positions):
            message = f"unknown column {self._titles[j]!r}: {doubt.reason}"
            if doubt.idle:
                self._suspects[j] = doubt.idle, message
            else:
                self._report(self.header_line, message)

    def _take_units(self, rows: Iterator[Row], header: Header) -> Iterator[Row]:
        """Read the units in the titles and in any row of them under the header. The rows of data are returned."""
        first = next(((line, row) for line, row in rows if "".join(row).strip()), None)
        beneath = self._asides.units(first[1]) if first else None
        for column, j in self.positions.items():
            for text in header.titles[j].unit, (beneath or {}).get(column, ""):
                unit = column_unit(self._name, column, text)
                if isinstance(unit, Unit) and self.units.setdefault(column, unit).size != unit.size:
                    unit = f"it has the unit {header.titles[j].unit!r}, but {text!r} stands under it"
                if isinstance(unit, str):
                    self._report(self.header_line, f"the column {header.titles[j].name!r}: {unit}")
        return chain([first], rows) if first and beneath is None else rows

    def _kept(self) -> list[int]:
        """The known columns, and the unread ones into which a cut number may have pushed its row."""
        titles, kept, after_number = self._titles, set(self.positions.values()), False
        unread = 0
        for j, title in enumerate(titles[: max(kept) + 1 + _WATCHED]):
            if title and j not in kept and (after_number or title in self.numeric) and unread < _MOST_UNKNOWN:
                kept.add(j)
                unread += 1
            after_number = title in self.numeric or (after_number and j in kept)
        return sorted(kept)

    def _read_plain(self, sheet: Sheet, line: int) -> bool:
        """Take all rows from that line on at once, if they hold only numbers and so none needs judging."""
        titles = self._titles
        if sheet.plain_columns is None or self._suspects or not all(titles):
            return False
        if (columns := sheet.plain_columns(line, len(titles))) is None:
            return False
        self.lines = list(range(line, line + len(columns[0])))
        self.columns = [(titles[j], columns[j]) for j in self._kept()]
        return True

    def _read(self, rows: Iterator[Row], header: list[str]) -> None:
        titles, width, kept = self._titles, len(header), self._kept()
        first, second, *_ = known = sorted(self.positions.values())
        pick, unnamed, used = itemgetter(*kept), [j for j, title in enumerate(titles) if not title], known[-1] + 1
        cells: list[str] = []
        for line, row in rows:
            text, index = "".join(row).strip(), len(self.lines)
            if not text or row == header:
                continue
            if text[0] == "#" and (text == row[0].strip() or self._asides.is_comment(row)):
                continue
            if TOTAL.match(text) and self._skips_total(line, row):
                continue
            if self._suspects:
                self._watch_suspects(row)
            is_sparse = len(row) <= second or not (row[first].strip() and row[second].strip())
            if is_sparse and self._skips_note(line, row):
                continue
            if text[0] == "#":
                self._mark(index, row)
            if (unnamed or len(row) > width) and self.marked.get(index) != "":
                self._judge_unnamed(line, row, unnamed)
            if len(row) > width:
                self.long_rows.append(index)
            elif len(row) <= kept[-1]:
                if len(row) < used:  # no telling which value is left out
                    self._report(
                        line,
                        f"the row of {row[0].strip()!r} ends after {len(row)} of {used} fields separated by "
                        f"{self._separator!r}; keep the separators of empty fields",
                    )
                row = row + [""] * (kept[-1] + 1 - len(row))
            cells += pick(row)
            self.lines.append(line)
        self.columns = [(titles[j], [*map(str.strip, cells[i :: len(kept)])]) for i, j in enumerate(kept)]

    def _skips_total(self, line: int, row: list[str]) -> bool:
        lead = next(cell.strip() for cell in row if cell.strip())
        if not TOTAL.fullmatch(lead):
            return False
        if self._asides.is_total(row):
            self._pass_over("row", line, lead)
            return True
        self.totals[line] = lead
        return False

    def _skips_note(self, line: int, row: list[str]) -> bool:
        if not self._asides.is_note(row):
            return False
        if note := next((cell for cell in row if cell.strip() and cell[0] != FAULT), None):
            self._pass_over("note", line, note)
        return True

    def _watch_suspects(self, row: list[str]) -> None:
        for j, (idle, message) in list(self._suspects.items()):
            if j < len(row) and not idle.fullmatch(row[j].strip()):
                self._report(self.header_line, message)
                del self._suspects[j]

    def _mark(self, index: int, row: list[str]) -> None:
        lead = next(j for j, cell in enumerate(row) if cell.strip())
        title = self._titles[lead] if lead < len(self._titles) else ""
        if not (is_remark(title) and re.fullmatch(r"#\d+", row[lead].strip())):  # a running number is a plain note
            self.marked[index] = title

    def _judge_unnamed(self, line: int, row: list[str], unnamed: list[int]) -> None:
        """Cells under no title are side notes, unless they may be the table's own."""
        places = chain(unnamed[: bisect_left(unnamed, len(row))], range(len(self._titles), len(row)))
        strays = [j for j in places if row[j].strip() and row[j][0] != FAULT]
        if not strays:
            return
        comma = self._separator == ","
        split = pushed_note(row, self._titles, self.numeric) if comma else None
        numbers = (j for j in strays if is_stray_number(row, j, self._titles, comma))
        refused = next(numbers, strays[0] if split else None)
        if refused is None:
            self._pass_over("note", line, " ".join(row[j].strip() for j in strays))
        else:
            hint = self._comma_hint(row, split) if comma else ""
            self._report(line, f"the value {row[refused]!r} lies under no column name{hint}")

    def _comma_hint(self, row: list[str], split: Split | None) -> str:
        pairs = zip(self._titles, map(",".join, pairwise(row)), strict=False)
        split = split or likeliest_split(len(self.lines), [pair for pair in pairs if pair[0] in self.numeric])
        hint = "; a comma in a number or a note needs quotes or another separator"
        return hint + (f": {split.column} and the next cell read {split.text!r}" if split else "")

    def _refuse_data(self, line: int, row: list[str]) -> None:
        """A row above the header must be a title or a comment."""
        values = [row[j].strip() for column, j in self.positions.items() if column not in _TEXT and j < len(row)]
        numeric = any(values) and all(NUMBER.fullmatch(value) or value.casefold() in HELD for value in values)
        if numeric and sum(bool(cell.strip()) for cell in row) > 1 and not row[0].lstrip().startswith("#"):
            self._report(line, "this row looks like data, but the header is below it; move it, or start it with #")


def _titles(header: list[str], positions: dict[str, int]) -> list[str]:
    """The header with the columns' usual names. A cell without a value is no title, unless it continues a remark."""
    names = {j: column for column, j in positions.items()}
    titles: list[str] = []
    for j, title in enumerate(header):
        if title.startswith(FAULT):
            title = titles[-1] if title == MERGED and titles and is_remark(titles[-1]) else ""
        titles.append(names.get(j, title.strip()))
    return titles


def brief(text: str) -> str:
    return text if len(text) <= 2 * _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]} … {text[-_SHOWN_CHARACTERS:]}"
