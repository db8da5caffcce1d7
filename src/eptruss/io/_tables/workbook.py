"""The cells of an `.xlsx` workbook as text. Through openpyxl a million rows would take half a minute."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from ...errors import ModelError
from .._text import tidy
from .grid import UNCALCULATED, Allowance, Grid, column_index
from .package import DAMAGE, Package, TooLarge
from .schema import FAULT, is_remark
from .sheets import MAX_CELL_CHARACTERS, Sheet

_MAX_CELLS = 15_000_000  # at about 120 bytes each; a million members with their nodes take 6 million
_MAX_STRINGS = 5_000_000  # enough for a label and a note in each row of two full sheets
_MAX_CHARACTERS = 250_000_000  # a shared string counts at each use, as it does in the tables made from it
_DATE_FORMATS = {str(n) for n in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))}  # the built-in ones
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^][]*\]|general|standard', re.IGNORECASE)
_ZERO = re.compile(r"\s*(?:[+-]?0++\.?0*+(?:[eE][+-]?\d+)?\s*)?")
_TRUE, _FALSE = ("1", "true"), ("0", "false")
_XLSXWRITER = "124519"  # the `calcId` that XlsxWriter and its ports save


def read_workbook(path: Path) -> Iterator[tuple[str, Sheet]]:
    """Each worksheet that holds anything and is no remark, with its title."""
    try:
        with zipfile.ZipFile(path) as archive:
            book = _Workbook(Package(archive))
            for title, part in book.sheets:
                if grid := book.grid(part):
                    yield title, Sheet(f"{path}[{title}]", grid.drain(), None, book.typed, None)
    except TooLarge as error:
        raise ModelError(f"{path}: is too large to read: it has {error}; save the tables as CSV files") from None
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror or error}") from None
    except DAMAGE as error:
        raise ModelError(f"{path}: is not a readable .xlsx workbook, or has a password: {error!s:.200}") from None


class _Workbook:
    def __init__(self, package: Package) -> None:
        self._package = package
        self._cells = Allowance(_MAX_CELLS, "cells in the rows and columns that are in use")
        self._ranges = Allowance(_MAX_CELLS, "cells in merged ranges and array formulas")
        self._characters = Allowance(_MAX_CHARACTERS, "characters of text")
        self.typed: set[str] = set()
        self.sheets: list[tuple[str, str]] = []
        self._uncalculated = False
        main = dict(package.links("").values())["officeDocument"]
        links = package.links(main)
        package.admit([main])
        for name, item in package.elements(main, ("sheets", "definedNames")):
            if name == "sheets":
                self._tags = {tag: item.tag.removesuffix("sheet") + tag for tag in ("v", "f", "is", "t", "r")}
                kind, part = links[{key.rpartition("}")[2]: value for key, value in item.items()}["id"]]
                if kind == "worksheet" and not is_remark(item.attrib["name"]):
                    self.sheets.append((item.attrib["name"], part))
            elif name == "calcPr":
                self._uncalculated = _asks_for_calculation(item)
        shared = {kind: part for kind, part in links.values() if kind in ("sharedStrings", "styles") and self.sheets}
        package.admit([*shared.values(), *(part for _, part in self.sheets)])
        self._strings = self._shared_strings(shared["sharedStrings"]) if "sharedStrings" in shared else []
        self._dates = _date_styles(package, shared["styles"]) if "styles" in shared else set()

    def _shared_strings(self, part: str) -> list[str]:
        strings, count = [], Allowance(_MAX_STRINGS, "different texts")
        for _, item in self._package.elements(part):
            strings.append(self._text(item))
            count.spend(1)
            self._characters.spend(len(strings[-1]))
        return strings

    def _text(self, item: Element) -> str:
        """A string, plain or in formatted runs, without its phonetic guide."""
        text_tag, run_tag = self._tags["t"], self._tags["r"]
        text = item.findtext(text_tag) or "".join(run.findtext(text_tag, "") for run in item.findall(run_tag))
        return self._typed(text)

    def _typed(self, text: str) -> str:
        if len(text) > MAX_CELL_CHARACTERS:
            raise TooLarge(f"a cell of more than {MAX_CELL_CHARACTERS:,} characters, which starts {text[:20]!r}")
        if "_x" in text:
            text = re.sub("_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)).strip(FAULT), text)
        text = tidy(text).strip()
        if "." in text or "," in text:
            self.typed.add(text)
        return text

    def grid(self, part: str) -> Grid:
        grid, line, uncalculated = Grid(self._cells, self._ranges), 0, self._uncalculated
        formulas, merged = _Formulas(), []
        for name, item in self._package.elements(part, ("sheetData", "mergeCells", "hyperlinks", "dataValidations")):
            if name == "sheetData":
                line = int(item.get("r") or line + 1)
                if cells := self._row(item, line, formulas):
                    self._characters.spend(sum(map(len, cells.values())))
                    grid.add(line, cells)
            elif name == "mergeCells":
                self._ranges.spend(1)
                merged.append(item.attrib["ref"])
            elif name == "sheetCalcPr":
                uncalculated |= _asks_for_calculation(item)
        for cells, column in formulas.zeros if uncalculated else ():
            cells[column] = UNCALCULATED
        for span in formulas.spans:
            grid.require_results(span, _ZERO if uncalculated else None)
        for span in merged:
            grid.merge(span)
        return grid

    def _row(self, row: Element, line: int, formulas: _Formulas) -> dict[int, str]:
        value_tag, formula_tag, inline_tag = self._tags["v"], self._tags["f"], self._tags["is"]
        strings, dates = self._strings, self._dates
        cells: dict[int, str] = {}
        column = last = -1
        has_formulas = next(row.iter(formula_tag), None) is not None
        for cell in row:
            place, kind, value = cell.get("r"), cell.get("t", "n"), cell.findtext(value_tag)
            column = column_index(place.rstrip("0123456789")) if place else column + 1
            if kind == "s" and value:
                if "-" in value:
                    raise ValueError(f"a cell in row {line} refers to the text {value}")
                text = strings[int(value)]
            elif kind == "n" and value and not (dates and cell.get("s", "0") in dates):
                text = value.strip()
                if len(text) > 15 or text.endswith(".0"):  # so that the label 1.1 is not 1.1000000000000001
                    text = repr(float(text)).removesuffix(".0")
            elif kind == "inlineStr" and (item := cell.find(inline_tag)) is not None:
                text = self._text(item)
            else:
                text = self._unusual(cell, kind, value)
            if has_formulas and (formula := cell.find(formula_tag)) is not None:
                if not text and kind not in ("s", "inlineStr") and (kind != "str" or value is None):
                    text = UNCALCULATED
                formulas.note(formula, value if kind != "s" else text, cells, column)
            elif not text and kind != "str":  # empty text is kept, since it may be an array formula's result
                continue
            if column <= last:
                raise ValueError(f"the cell {place} is out of order")
            cells[column], last = text, column
        return cells

    def _unusual(self, cell: Element, kind: str, value: str | None) -> str:
        if not value:
            return ""
        if kind == "str":
            return self._typed(value)
        if kind == "b":
            return "TRUE" if value in _TRUE else "FALSE"
        if kind == "e":
            return FAULT + f"holds the error {value:.20}"
        if kind == "d" or cell.get("s", "0") in self._dates:
            return FAULT + "is a date or a time; format the cell as a number or as text, and type it again"
        return self._typed(value)


class _Formulas:
    """A sheet's formulas whose saved results may be no results at all."""

    def __init__(self) -> None:
        self.zeros: list[tuple[dict[int, str], int]] = []  # a row's cells, and the column
        self.spans: list[str] = []  # of array formulas and data tables, whose other cells look like constants

    def note(self, formula: Element, value: str | None, cells: dict[int, str], column: int) -> None:
        if formula.get("t") in ("array", "dataTable") and ":" in formula.get("ref", ""):
            self.spans.append(formula.attrib["ref"])
        blank_on_purpose = not value and '""' in (formula.text or "")
        if value is not None and _ZERO.fullmatch(value) and not blank_on_purpose:
            self.zeros.append((cells, column))


def _asks_for_calculation(settings: Element) -> bool:
    """Programs that cannot calculate save 0 for each formula, and leave one of these signs."""
    return (
        settings.get("fullCalcOnLoad") in _TRUE
        or settings.get("calcCompleted") in _FALSE
        or (settings.get("calcOnSave") in _FALSE and settings.get("calcId") == _XLSXWRITER)
    )


def _date_styles(package: Package, part: str) -> set[str]:
    """The numbers of the styles that show a date or a time."""
    dated, formats = dict.fromkeys(_DATE_FORMATS, True), []
    lists = ("numFmts", "fonts", "fills", "borders", "cellStyleXfs", "cellXfs", "cellStyles", "dxfs")
    count = Allowance(_MAX_STRINGS, "styles")
    for name, item in package.elements(part, lists):
        count.spend(1)
        if name == "numFmts":
            code = _LITERALS.sub("", item.get("formatCode", ""))
            dated[item.attrib["numFmtId"]] = bool(re.search("(?i)[dmyhs]", code))
        elif name == "cellXfs":
            formats.append(item.get("numFmtId", ""))
    return {str(style) for style, number_format in enumerate(formats) if dated.get(number_format)}
