"""A card is a keyword with its parameters and data lines."""

from __future__ import annotations

import io
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

import numpy as np

from ..._arrays import Floats
from ..._native.text import bare_columns
from ...errors import ModelError
from .._text import MAX_PROBLEMS, Problems

Item = TypeVar("Item")
Result = TypeVar("Result")

FLAGS = "NLGEOM|PERTURBATION|RIKS|STABILIZE|DIRECT|GENERATE|INTERNAL|UNSORTED|FOLLOWER|FIXED|USER"
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[EDed][+-]?\d+)?")
DATA = re.compile(r"^[^\S\n]*(?!\*\*)\S.*", re.M)  # a line that is neither blank nor a comment


class Faults(Exception):
    """Problems, each a pair of a place and a message."""


class Fault(Faults):
    def __init__(self, place: str, message: str) -> None:
        super().__init__((place, message))


class Findings(Problems):
    """A deck's problems, and its doubts: lines that are legal, but may not say what was meant."""

    def __init__(self) -> None:
        super().__init__()
        self._doubts: dict[str, tuple[str, int]] = {}  # by message: the first place, and how many there are

    @contextmanager
    def noting(self) -> Iterator[None]:
        try:
            yield
        except Faults as faults:
            for place, message in faults.args:
                self.add(place, message)

    def doubt(self, place: str, message: str) -> None:
        first, count = self._doubts.get(message, (place, 0))
        self._doubts[message] = first, count + 1

    def warn(self, stacklevel: int) -> None:
        for message, (place, count) in self._doubts.items():
            warnings.warn(f"{place}{f' and {count - 1:,} more' * (count > 1)}: {message}", stacklevel=stacklevel + 1)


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


def numbered(pattern: re.Pattern[str], text: str, line: int = 1) -> Iterator[tuple[int, re.Match[str]]]:
    """Each match, with the number of the line on which it starts."""
    position = 0
    for match in pattern.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        yield line, match


class Row:
    __slots__ = ("fields", "line", "place")

    def __init__(self, place: str, line: str) -> None:
        self.place, self.line, self.fields = place, line, [field.strip() for field in line.split(",")]
        while self.fields and not self.fields[-1]:
            self.fields.pop()

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float | None = None) -> float:
        field = self.text(index)
        if not field and default is not None:
            return default
        if not NUMBER.fullmatch(field) or not math.isfinite(value := float(field.replace("D", "E").replace("d", "e"))):
            raise Fault(self.place, f"expected a number in field {index + 1}, but found {self.text(index)!r}")
        return value

    def whole(self, index: int, default: int | None = None) -> int:
        value = self.number(index, default)
        if value % 1 or abs(value) > 1e15:
            raise Fault(self.place, f"expected a whole number in field {index + 1}, but found {self.text(index)!r}")
        return int(value)


class Card:
    __slots__ = ("_places", "blocks", "continued", "name", "parameters", "place", "title")

    def __init__(self, place: str, line: str) -> None:
        title, *fields = _FIELD.findall(line) or [""]
        self.place = place
        self.title, self.name = sys.intern("*" + " ".join(title.split()).upper()), sys.intern(name_of(title))
        self.continued = line.rstrip().endswith(",")
        self.parameters: dict[str, str] = {}
        for key, _, value in (field.partition("=") for field in fields if field.strip()):
            if self.parameters.setdefault(name_of(key), value.strip()) != value.strip():
                raise ModelError(f"{place}: {self.title} has two values of {name_of(key)}")
        self.blocks: list[tuple[str, int, str]] = []  # file, first line, text
        self._places: list[str] | None = None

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

    def search(self, pattern: re.Pattern[str]) -> Iterator[tuple[str, re.Match[str]]]:
        """Each match in the data and the comments, with its place."""
        for file, first, text in self.blocks:
            for line, match in numbered(pattern, text, first):
                yield f"{file}:{line}", match

    def rows(self, width: int | None = None) -> Iterator[Row]:
        for place, match in self.search(DATA):
            if (row := Row(place, match[0])).fields:
                if width is not None and len(row.fields) > width:
                    advice = "a number must hold no comma, and a keyword needs its *"
                    raise Fault(row.place, f"{self.title} takes at most {width} fields a line here; {advice}")
                yield row

    def field_count(self) -> int:
        """An upper bound on the fields, found without parsing them."""
        return sum(text.count(",") + text.count("\n") for _, _, text in self.blocks)

    def only_row(self, width: int) -> Row:
        """The one data line, which may be left out."""
        first, *more = [*islice(self.rows(width), 2)] or [Row(self.place, "")]
        if more:
            raise Fault(more[0].place, f"{self.title} takes one data line; a keyword needs its *")
        return first

    def table(self, width: int, required: int) -> Floats:
        """All rows as numbers, with zeros for what may be left out."""
        text = re.sub(r",[ \t]*$", "", "\n".join(text for _, _, text in self.blocks), flags=re.MULTILINE)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about an empty block
                values = np.loadtxt(io.BytesIO(text.encode()), encoding="utf-8", delimiter=",", comments="**", ndmin=2)
            if required <= values.shape[1] <= width and np.isfinite(values).all():
                return np.pad(values, ((0, 0), (0, width - values.shape[1])))
        except ValueError:
            pass
        rows = each(lambda row: [row.number(j, None if j < required else 0) for j in range(width)], self.rows(width))
        return np.array(rows, float).reshape(-1, width)

    def bare_columns(self, width: int) -> list[list[str]] | None:
        """The fields by column, if every line is just so many, and they have only the characters of numbers."""
        text = "".join(text.strip("\n") + "\n" for _, _, text in self.blocks)
        return bare_columns(text.encode(errors="replace").replace(b", ", b","), ord(","), width)

    def place_of(self, index: int) -> str:
        """Where a row is."""
        if self._places is None:
            self._places = [row.place for row in self.rows()]
        return self._places[index]
