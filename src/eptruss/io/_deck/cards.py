"""A deck as a list of keywords, each with its parameters and data lines."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._arrays import Floats
from ...errors import ModelError
from .._text import read_text

_FLAGS = r"(?:NLGEOM|PERTURBATION|RIKS|STABILIZE|DIRECT|GENERATE|INTERNAL|UNSORTED|FOLLOWER|FIXED|USER)[ \t]*(?:,|$)"
_KEYWORD = re.compile(rf"^[ \t]*\*(?!\*)((?:.*,[ \t]*\n(?=[ \t]*(?:[A-Z][A-Z ]*=|{_FLAGS})))*.*)", re.M | re.I)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d+)?")
_MOST_INCLUDES, _DEEPEST = 10_000, 20


class Fault(Exception):
    """One problem: its place and its message."""


def name_of(text: str) -> str:
    """Names are compared without case, quotes and spaces."""
    return "".join(text.split()).replace('"', "").upper()


class Row:
    def __init__(self, place: str, text: str) -> None:
        self.place, self.fields = place, [field.strip() for field in text.split(",")]
        while self.fields and not self.fields[-1]:
            self.fields.pop()

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float | None = None) -> float:
        field = self.text(index).upper()
        if not field and default is not None:
            return default
        if not _NUMBER.fullmatch(field) or not math.isfinite(value := float(field.replace("D", "E"))):
            raise Fault(self.place, f"expected a number in field {index + 1}, but found {self.text(index)!r}")
        return value

    def whole(self, index: int, default: int | None = None) -> int:
        value = self.number(index, default)
        if value % 1 or abs(value) > 1e15:
            raise Fault(self.place, f"expected a whole number in field {index + 1}, but found {self.text(index)!r}")
        return int(value)


class Card:
    def __init__(self, place: str, line: str) -> None:
        title, *fields = _FIELD.findall(line) or [""]
        self.place, self.title, self.name = place, "*" + " ".join(title.split()).upper(), name_of(title)
        pairs = [field.partition("=") for field in fields if field.strip()]
        self.parameters = {name_of(key): value.strip().strip('"') for key, _, value in pairs}
        self.blocks: list[tuple[Path, int, str]] = []  # file, first line, text

    def allow(self, *names: str, **choices: tuple[str, ...]) -> None:
        """Refuse any other parameter, and any other value of the parameters with choices."""
        for key, value in self.parameters.items():
            if key not in names and name_of(value) not in choices.get(key, ()):
                raise Fault(self.place, f"{self.title} with {key}{'=' * bool(value)}{value} is not supported")

    def get(self, key: str) -> str:
        return name_of(self.parameters.get(key, ""))

    def need(self, key: str) -> str:
        if not self.get(key):
            raise Fault(self.place, f"{self.title} needs {key}=")
        return self.get(key)

    def rows(self, width: int | None = None) -> Iterator[Row]:
        for file, first, text in self.blocks:
            for number, line in enumerate(text.split("\n"), first):
                if not line.lstrip().startswith("**") and (row := Row(f"{file}:{number}", line)).fields:
                    if width is not None and len(row.fields) > width:
                        raise Fault(row.place, f"{self.title} takes at most {width} fields a line here")
                    yield row

    def only_row(self, width: int) -> Row:
        """The one data line, which may be left out."""
        first, *more = [*self.rows(width)] or [Row(self.place, "")]
        if more:
            raise Fault(more[0].place, f"{self.title} takes one data line; a keyword needs its *")
        return first

    def table(self, width: int, required: int) -> Floats:
        """All rows as numbers, with zeros for what may be left out."""
        text = re.sub(r",[ \t]*$", "", "\n".join(text for _, _, text in self.blocks), flags=re.MULTILINE)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about an empty block
                values = np.loadtxt(io.StringIO(text), delimiter=",", comments="**", ndmin=2)
            if required <= values.shape[1] <= width and np.isfinite(values).all():
                return np.pad(values, ((0, 0), (0, width - values.shape[1])))
        except ValueError:
            pass
        rows = [[row.number(j, None if j < required else 0) for j in range(width)] for row in self.rows(width)]
        return np.array(rows, float).reshape(-1, width)

    def place_of(self, index: int) -> str:
        return next((row.place for j, row in enumerate(self.rows()) if j == index), self.place)


def read_cards(path: Path, encoding: str | None) -> list[Card]:
    cards: list[Card] = []
    included = 0

    def data(file: Path, line: int, text: str) -> None:
        if cards:
            cards[-1].blocks.append((file, line, text))
        elif stray := re.search(r"^[ \t]*(?!\*\*)\S", text, re.MULTILINE):
            line += text.count("\n", 0, stray.start())
            raise ModelError(f"{file}:{line}: data comes before any keyword; a comment starts with **")

    def scan(file: Path, parents: tuple[Path, ...]) -> None:
        nonlocal included
        text, position, line = read_text(file, encoding), 0, 1
        for match in _KEYWORD.finditer(text):
            data(file, line, text[position : match.start()])
            line += text.count("\n", position, match.start())
            card = Card(f"{file}:{line}", match[1])
            position, line = match.end(), line + match[1].count("\n")
            if card.name != "INCLUDE":
                cards.append(card)
                continue
            name, included = card.parameters.get("INPUT", "").replace("\\", "/"), included + 1
            target = next((folder / name for folder in (file.parent, path.parent) if (folder / name).is_file()), None)
            if target is None:
                raise ModelError(f"{card.place}: *INCLUDE cannot find the file {name!r}")
            if target.resolve() in parents:
                raise ModelError(f"{card.place}: *INCLUDE of {name} makes a cycle")
            if included > _MOST_INCLUDES or len(parents) > _DEEPEST:
                raise ModelError(f"{card.place}: *INCLUDE is limited to {_MOST_INCLUDES:,} files, {_DEEPEST} deep")
            scan(target, (*parents, target.resolve()))
        data(file, line, text[position:])

    scan(path, (path.resolve(),))
    return cards
