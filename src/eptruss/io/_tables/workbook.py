"""The cells of an `.xlsx` workbook as text. Through openpyxl a million rows would take half a minute."""

from __future__ import annotations

import posixpath
import re
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...errors import ModelError
from .._text import tidy
from .sheets import FAULT, Sheet

_DATE_FORMATS = {str(n) for n in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))}  # the built-in ones
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]|general|standard', re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, ValueError, EOFError, RuntimeError)


def read_workbook(path: Path) -> Iterator[tuple[str, Sheet]]:
    """Each worksheet that holds anything, with its title."""
    try:
        with zipfile.ZipFile(path) as archive:
            book = _Workbook(archive)
            for title, part in book.sheets:
                if rows := book.rows(part):
                    yield title, Sheet(f"{path}[{title}]", rows, None, book.typed)
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror}") from None
    except _DAMAGE as error:
        raise ModelError(f"{path}: is not a readable .xlsx workbook, or has a password: {error}") from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.typed: set[str] = set()
        main = dict(self._links("").values())["officeDocument"]
        links, book = self._links(main), ElementTree.fromstring(archive.read(main))
        parts = dict(links.values())
        self._space = book.tag.removesuffix("workbook")
        self.sheets = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            kind, part = links[{key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]]
            if kind == "worksheet":
                self.sheets.append((sheet.attrib["name"], part))
        # Programs that cannot calculate save 0 for each formula, and ask for this.
        self._uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        self._strings = []
        if "sharedStrings" in parts:
            self._strings = [self._text(item) for item in self._stream(parts["sharedStrings"], ".", Element(""))]
        self._dates = _date_styles(archive.read(parts["styles"])) if "styles" in parts else set()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that `part` refers to, by identifier."""
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for link in (element.attrib for element in links)
        }

    def _stream(self, part: str, parent: str, rest: Element) -> Iterator[Element]:
        """The children of the element at `parent`, which are then forgotten. `rest` receives what remains."""
        builder = ElementTree.TreeBuilder()
        top = builder.start("top", {})
        parser = ElementTree.XMLParser(target=builder)
        with self._archive.open(part) as file:
            while chunk := file.read(1 << 16):
                parser.feed(chunk)
                if (items := top.find(f"*/{parent}")) is not None:
                    yield from items[:-1]  # the last may be unfinished
                    del items[:-1]
        builder.end("top")
        parser.close()
        yield from top.iterfind(f"*/{parent}/*")
        rest.extend(top[0])

    def _text(self, item: Element) -> str:
        """A string, plain or in formatted runs, without its phonetic guide."""
        text = item.findtext(self._space + "t") or "".join(run.text or "" for run in item.iterfind("{*}r/{*}t"))
        return self._typed(text)

    def _typed(self, text: str) -> str:
        if "_x" in text:
            text = re.sub("_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)).strip(FAULT), text)
        text = tidy(text).strip()
        if "." in text or "," in text:
            self.typed.add(text)
        return text

    def rows(self, part: str) -> list[tuple[int, list[str]]]:
        rows: list[tuple[int, list[str]]] = []
        line, rest = 0, Element("")
        value_tag, formula_tag, strings, dates = self._space + "v", self._space + "f", self._strings, self._dates
        for row in self._stream(part, self._space + "sheetData", rest):
            line, column = int(row.get("r") or line + 1), -1
            cells: list[str] = []
            for cell in row:
                place, kind, value = cell.get("r"), cell.get("t", "n"), cell.findtext(value_tag)
                column = _column(place.rstrip("0123456789")) if place else column + 1
                if kind == "s" and value:
                    value = strings[int(value)]
                elif kind == "n" and value and value != "0" and not (dates and cell.get("s", "0") in dates):
                    if len(value) > 15 or value.endswith(".0"):  # so that the label 1.1 is not 1.1000000000000001
                        value = repr(float(value)).removesuffix(".0")
                else:
                    value = self._unusual(cell, kind, value, cell.find(formula_tag) is not None)
                if value:
                    if column > len(cells):
                        cells += [""] * (column - len(cells))
                    elif column < len(cells):
                        raise ValueError(f"the cell {place} is out of order")
                    cells.append(value)
            if cells:
                rows.append((line, cells))
        for merged in rest.iterfind("{*}mergeCells/*"):
            _spread(rows, merged.attrib["ref"])
        return rows

    def _unusual(self, cell: Element, kind: str, value: str | None, formula: bool) -> str | None:
        if kind == "inlineStr" and (item := cell.find(self._space + "is")) is not None:
            return self._text(item)
        if kind == "str" and value is not None:
            return self._typed(value)
        if formula and (not value or (value == "0" and self._uncalculated)):
            return FAULT + "is a formula with no saved value; recalculate the workbook in a spreadsheet and save it"
        if not value:
            return None
        if kind == "b":
            return "TRUE" if value in ("1", "true") else "FALSE"
        if kind == "e":
            return FAULT + f"holds the error {value}"
        if kind == "d" or cell.get("s", "0") in self._dates:
            return FAULT + "is a date or a time; format the cell as a number or as text, and type it again"
        return value


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(f"{letters!r} is not a column")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _date_styles(xml: bytes) -> set[str]:
    styles = ElementTree.fromstring(xml)
    dated = dict.fromkeys(_DATE_FORMATS, True)
    for each in styles.iterfind("{*}numFmts/*"):
        dated[each.attrib["numFmtId"]] = bool(re.search("(?i)[dmyhs]", _LITERALS.sub("", each.get("formatCode", ""))))
    return {str(i) for i, style in enumerate(styles.iterfind("{*}cellXfs/*")) if dated.get(style.get("numFmtId", ""))}


def _spread(rows: list[tuple[int, list[str]]], span: str) -> None:
    """A merged cell's value holds for each of its rows. What it means for further columns is in doubt."""
    corners = [(_column(letters), int(line)) for letters, line in re.findall(r"([A-Z]+)(\d+)", span)]
    (left, top), (right, bottom) = corners[0], corners[-1]
    block = rows[bisect_left(rows, top, key=lambda row: row[0]) : bisect_right(rows, bottom, key=lambda row: row[0])]
    value = "".join(block[0][1][left : left + 1]) if block and block[0][0] == top else ""
    if value and not value.startswith("#"):
        for _, cells in block:
            cells += [""] * (left - len(cells))
            cells[left : right + 1] = [value] + [FAULT + "is merged with the cell to its left"] * (right - left)
