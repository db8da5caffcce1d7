"""A deck as a list of keywords, each with its parameters and data lines."""

from __future__ import annotations

import io
import math
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..._arrays import Floats
from ...errors import ModelError
from .._text import MAX_PROBLEMS, read_text

Item = TypeVar("Item")
Result = TypeVar("Result")

_FLAGS = r"(?:NLGEOM|PERTURBATION|RIKS|STABILIZE|DIRECT|GENERATE|INTERNAL|UNSORTED|FOLLOWER|FIXED|USER)[ \t]*(?:,|$)"
_KEYWORD = re.compile(rf"^[ \t]*\*(?!\*)((?:.*,[ \t]*\n(?=[ \t]*(?:[A-Z][A-Z ]*=|{_FLAGS})))*.*)", re.M | re.I)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[EDed][+-]?\d+)?")
_CONTINENTAL = r"[+-]?\d+(?:,\d+)?(?:[EDed][+-]?\d+)?"  # a number that may have a decimal comma
_COMMAS = rf"(?=.*\d,\d){_CONTINENTAL}(?:,[ \t]+{_CONTINENTAL})+[ \t,]*$"
_MOST_INCLUDES, _DEEPEST = 10_000, 20


class Faults(Exception):
    """Problems, each a pair of a place and a message."""


class Fault(Faults):
    def __init__(self, place: str, message: str) -> None:
        super().__init__((place, message))


def refuse(problems: Iterable[tuple[str, str]]) -> None:
    """Raise the problems, if there are any."""
    if found := list(islice(problems, MAX_PROBLEMS + 1)):
        raise Faults(*found)


def each(parse: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Parse all the items, and raise their problems together."""
    results: list[Result] = []

    def problems() -> Iterator[tuple[str, str]]:
        for item in items:
            try:
                results.append(parse(item))
            except Faults as faults:
                yield from faults.args

    refuse(problems())
    return results


def name_of(text: str) -> str:
    """Names are compared without case, and without the spaces that no quotes protect."""
    if '"' not in text:
        return "".join(text.split()).upper()
    return "".join(part.upper() if j % 2 else name_of(part) for j, part in enumerate(text.split('"')))


class Row:
    def __init__(self, place: str, text: str) -> None:
        self.place, self.fields = place, [field.strip() for field in text.split(",")]
        while self.fields and not self.fields[-1]:
            self.fields.pop()

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float | None = None) -> float:
        field = self.text(index)
        if not field and default is not None:
            return default
        if not _NUMBER.fullmatch(field) or not math.isfinite(value := float(field.replace("D", "E").replace("d", "e"))):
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
        self.continued = line.rstrip().endswith(",")
        self.parameters: dict[str, str] = {}
        for key, _, value in (field.partition("=") for field in fields if field.strip()):
            if self.parameters.setdefault(name_of(key), value.strip()) != value.strip():
                raise ModelError(f"{place}: {self.title} has two values of {name_of(key)}")
        self.blocks: list[tuple[str, int, str]] = []  # file, first line, text

    def allow(self, *names: str, **choices: tuple[str, ...]) -> None:
        """Refuse any other parameter, and any other value of the parameters with choices."""
        for key, value in self.parameters.items():
            if key not in names and name_of(value) not in choices.get(key, ()):
                raise Fault(self.place, f"{self.title} with {key}{'=' * bool(value)}{value} is not supported")

    def bare(self, *names: str) -> None:
        """Refuse any other parameter, and data."""
        self.allow(*names)
        for row in self.rows():
            raise Fault(row.place, f"{self.title} takes no data; a keyword needs its *")

    def get(self, key: str) -> str:
        return name_of(self.parameters.get(key, ""))

    def need(self, key: str) -> str:
        if not self.get(key):
            raise Fault(self.place, f"{self.title} needs {key}=")
        return self.get(key)

    def rows(self, width: int | None = None) -> Iterator[Row]:
        for file, first, text in self.blocks:
            for number, line in enumerate(text.split("\n"), first):
                if line and not line.lstrip().startswith("**") and (row := Row(f"{file}:{number}", line)).fields:
                    if width is not None and len(row.fields) > width:
                        raise Fault(row.place, f"{self.title} takes at most {width} fields a line here")
                    yield row

    def refuse_decimal_commas(self, labelled: bool) -> None:
        """Refuse a line such as `1,5, 2`, which has a sensible number of fields either way."""
        pattern = re.compile(r"^[ \t]*" + r"\d+,[ \t]+" * labelled + _COMMAS, re.MULTILINE)
        for file, first, text in self.blocks:
            if match := pattern.search(text):
                line = first + text.count("\n", 0, match.start())
                advice = "use decimal points, or a space after every comma"
                raise Fault(f"{file}:{line}", f"{match[0].strip()!r} seems to have a decimal comma; {advice}")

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
        rows = each(lambda row: [row.number(j, None if j < required else 0) for j in range(width)], self.rows(width))
        return np.array(rows, float).reshape(-1, width)

    @cached_property
    def places(self) -> list[str]:
        return [row.place for row in self.rows()]


def _included(card: Card, folders: tuple[Path, Path]) -> Path:
    name = card.parameters.get("INPUT", "").strip('"').replace("\\", "/")
    found = [folder / name for folder in folders if os.path.isfile(folder / name)]
    for key in card.parameters.keys() - {"INPUT"}:
        raise ModelError(f"{card.place}: *INCLUDE with {key} is not supported")
    if not found:
        raise ModelError(f"{card.place}: *INCLUDE cannot find the file {name!r}")
    if not found[0].samefile(found[-1]):
        raise ModelError(f"{card.place}: *INCLUDE of {name} could mean {found[0]} or {found[-1]}; rename one")
    return found[0]


def read_cards(path: Path, encoding: str | None) -> list[Card]:
    cards: list[Card] = []
    included = 0

    def data(file: str, line: int, text: str) -> None:
        if cards:
            cards[-1].blocks.append((file, line, text))
        elif stray := re.search(r"^[ \t]*(?!\*\*)\S", text, re.MULTILINE):
            line += text.count("\n", 0, stray.start())
            raise ModelError(f"{file}:{line}: data comes before any keyword; a comment starts with **")

    def scan(source: Path, parents: tuple[Path, ...]) -> None:
        nonlocal included
        file, text, position, line = str(source), read_text(source, encoding), 0, 1
        for match in _KEYWORD.finditer(text):
            data(file, line, text[position : match.start()])
            line += text.count("\n", position, match.start())
            card = Card(f"{file}:{line}", match[1])
            position, line = match.end(), line + match[1].count("\n")
            if card.name != "INCLUDE":
                cards.append(card)
                continue
            target, included = _included(card, (source.parent, path.parent)), included + 1
            if target.resolve() in parents:
                raise ModelError(f"{card.place}: *INCLUDE of {target.name} makes a cycle")
            if included > _MOST_INCLUDES or len(parents) > _DEEPEST:
                raise ModelError(f"{card.place}: *INCLUDE is limited to {_MOST_INCLUDES:,} files, {_DEEPEST} deep")
            scan(target, (*parents, target.resolve()))
        data(file, line, text[position:])

    scan(path, (path.resolve(),))
    return cards
