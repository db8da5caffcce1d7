"""From a folder or a workbook to its tables."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path

from ..._native.text import bare_columns
from ...errors import ModelError
from .._text import Problems, read_text
from .headers import find_header
from .passed_over import PassedOver
from .schema import PLAIN_TABLES, is_remark, key_of, table_named
from .sheets import MAX_CELL_CHARACTERS, Sheet
from .table import Table
from .unknown import doubt_table
from .words import table_meant
from .workbook import read_workbook

_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_OTHER_SUFFIXES = ("", ".txt", ".dat", ".tab", *_SPREADSHEETS)
_SEPARATORS = ",;\t|"
# So much of an unknown table is searched for a known one's header.
_GLANCE_ROWS, _GLANCE_CELLS, _GLANCE_BYTES = 10, 100, 4096
_MAX_FILE_BYTES = 1_000_000_000  # a million members take about 40 MB
_BLOCK = 1_000_000  # bytes or characters that are scanned at a time; a block without a line end is refused


def open_tables(path: Path, encoding: str | None, problems: Problems, passed: PassedOver) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    contents = ((file.stem, file) for file in table_files(path)) if path.is_dir() else read_workbook(path)
    for title, content in contents:
        name, source = table_meant(title), str(content) if isinstance(content, Path) else content.source
        if name is None:
            if is_remark(title):
                continue
            if doubt := doubt_table(title, _glance(content, encoding)):
                problems.add(source, f"unknown table: {doubt}")
            passed.add(*(("file", content.name) if isinstance(content, Path) else ("sheet", title)))
        elif name in tables:
            problems.add(
                source, f"the {name} are in {tables[name].source} already; keep one, or start the other's name with #"
            )
        elif not isinstance(content, Path):
            tables[name] = Table(name, content, problems, passed)
        elif content.suffix.lower() in _SPREADSHEETS:
            problems.add(source, "a folder's tables must be text; save this one as CSV")
        else:
            tables[name] = Table(name, _read_csv(name, content, encoding), problems, passed)
    if path.is_dir():
        _warn_of_unread(path, tables)
    for table in tables.values():
        if not table.decimal_marks:  # files with one separator were presumably saved by one program
            alike = (other.decimal_marks for other in tables.values() if other.separator == table.separator)
            table.decimal_marks = set().union(*alike)
    return tables


def table_files(folder: Path) -> Iterator[Path]:
    """Every CSV file, and the other text files and spreadsheets that are named after a table."""
    for file in sorted(folder.iterdir()):
        suffix = file.suffix.lower()
        if file.name.startswith((".", "~")) or file.is_dir():
            continue
        if (
            suffix in (".csv", ".tsv")
            or (suffix == ".txt" and key_of(file.stem).startswith(tuple(key_of(name[:-1]) for name in PLAIN_TABLES)))
            or (suffix in _OTHER_SUFFIXES and table_named(file.stem) in PLAIN_TABLES)
        ):
            yield file


def _warn_of_unread(folder: Path, tables: dict[str, Table]) -> None:
    for file in sorted(set(folder.iterdir()) - set(table_files(folder))):
        name = None if file.name.startswith((".", "~")) else table_meant(file.stem)
        if name and name not in tables and file.suffix.lower() in _OTHER_SUFFIXES and file.is_file():
            warnings.warn(f"{file}: is not read; if it holds the {name} table, save it as {name}.csv", stacklevel=1)


def _glance(content: Path | Sheet, encoding: str | None) -> list[list[str]]:
    """The first rows of a sheet, or of a file as each separator would split them."""
    if isinstance(content, Sheet):
        return [row[:_GLANCE_CELLS] for _, row in islice(content.rows, _GLANCE_ROWS)]
    try:
        return list(_split_every_way(read_text(content, encoding, _GLANCE_BYTES).split("\n")[:_GLANCE_ROWS]))
    except ModelError:  # what is no text is no table
        return []


def _split_every_way(lines: list[str]) -> Iterator[list[str]]:
    return (line.replace('"', "").split(separator) for line in lines for separator in _SEPARATORS)


def _read_csv(name: str, path: Path, encoding: str | None) -> Sheet:
    """The rows, split at the separator that makes a header."""
    _require_modest(path)
    text = read_text(path, encoding)
    if encoding is None and not text.isascii():
        _doubt_code_page(path, text)
    lines = text[:100_000].split("\n")
    found = find_header(name, _split_every_way(lines))
    start, which = (len(lines), 0) if found is None else divmod(found, len(_SEPARATORS))
    separator = _SEPARATORS[which]
    body = text[sum(len(line) + 1 for line in lines[:start]) :]
    if '" ' in body:  # spaces after a closing quotation mark
        edge = re.escape(separator)
        body = re.sub(rf'(?m)((?:^|{edge}) *"(?:[^"]|"")*+") *', r"\1", body)

    def rows() -> Iterator[tuple[int, list[str]]]:
        for line, title in enumerate(lines[:start], 1):
            yield line, title.replace('"', "").split(separator)
        reader = csv.reader(_lines(body), delimiter=separator, skipinitialspace=True, strict=True)
        line = start + 1
        try:
            for row in reader:
                yield line, row
                line = start + reader.line_num + 1
        except csv.Error as error:
            cause = f"a quotation mark is misplaced or not closed ({error})"
            if "field limit" in str(error):
                cause = f"a cell has more than {MAX_CELL_CHARACTERS:,} characters, or a quotation mark is not closed"
            raise ModelError(f"{path}:{line}: {cause}") from None

    all_lines = cache(lambda: body.split("\n"))
    plain_columns = partial(_plain_columns, text, separator)
    return Sheet(str(path), rows(), separator, None, lambda line: all_lines()[line - start - 1], plain_columns)


def _plain_columns(text: str, separator: str, line: int, width: int) -> list[list[str]] | None:
    """The cells of each column from that line to the end, if each line is `width` bare numbers."""
    start = 0
    for _ in range(line - 1):
        start = text.index("\n", start) + 1
    lines = text[start:].encode(errors="replace")
    if not lines.endswith(b"\n") or lines.endswith(b"\n\n"):
        lines = lines.rstrip(b"\n") + b"\n"
    return bare_columns(lines, ord(separator), width)


def _require_modest(path: Path) -> None:
    """Refuse a huge file or a huge line before it is decoded and split, which takes many times its size."""
    try:
        if (size := path.stat().st_size) > _MAX_FILE_BYTES:
            raise ModelError(f"{path}: has {size / 1e6:,.0f} MB, but the limit is {_MAX_FILE_BYTES / 1e6:,.0f} MB")
        with path.open("rb") as file:
            line = 1
            while len(block := file.read(_BLOCK)) == _BLOCK:
                if b"\n" not in block and b"\r" not in block:
                    raise ModelError(f"{path}:{line}: the line is longer than the limit of {_BLOCK / 1e6:.0f} MB")
                line += block.count(b"\n") or block.count(b"\r")
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror}") from None


def _lines(text: str) -> Iterator[str]:
    """A block of whole lines at a time, since `StringIO` takes four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _doubt_code_page(path: Path, text: str) -> None:
    """Other scripts, taken for Windows-1252, come out as runs of accented letters and signs."""
    run = re.search(r"[^\0-\x7f]{3,}|Ã[^\0-\x7f]", text)
    if run and len(as_bytes := run[0].encode("cp1252", "ignore")) == len(run[0]):
        data = path.read_bytes()
        if as_bytes in data and run[0].encode() not in data:
            line = text.count("\n", 0, run.start()) + 1
            warnings.warn(
                f"{path}:{line}: the file is not UTF-8, and as Windows-1252 it reads {run[0]!r}; "
                "if that is wrong, save it as UTF-8 or name its encoding",
                stacklevel=1,
            )
