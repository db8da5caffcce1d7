"""How the report names steps, members and quantities, and how it writes numbers. All of it is plain text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...plot._words import stress_scale, with_unit
from ...truss import Truss

_LONGEST_LABEL = 80  # characters; more fit neither a table nor a hover label
_DIGITS = 5  # of the largest number in a column
_FEWEST_DIGITS = 3  # of any other
_PLAIN = 1e-4, 1e12  # the sizes that are written without an exponent
ROUND_OFF = 1e-6  # of the largest value of its kind: the accuracy of an answer


class Words:
    """Steps count from 1. With the `names` of combinations, a step's number is its place among them."""

    def __init__(self, truss: Truss, names: Sequence[object] | None = None) -> None:
        self._truss, self._names = truss, names
        self.kind = "step" if names is None else "combination"
        self.stress_scale = stress_scale(truss)
        self.units: dict[str, str] = {}
        if units := truss.units:
            self.units = {"length": units.length, "area": f"{units.length}²", "force": units.force}
            self.units["stress"] = units.stress

    def name(self, number: int) -> str:
        return str(number) if self._names is None else shortened(self._names[number - 1])

    def place(self, number: int) -> str:
        return f"{self.kind} {self.name(number)}"

    def node(self, index: int) -> str:
        labels = self._truss.node_labels
        return shortened(index if labels is None else labels[index])

    def member(self, index: int) -> str:
        labels = self._truss.member_labels
        return shortened(index if labels is None else labels[index])

    def units_sentence(self) -> str:
        if not self.units:
            return "All values are in the units of the input."
        return "Lengths are in {length}, forces in {force} and stresses in {stress}.".format(**self.units)

    def heading(self, words: str, quantity: str) -> str:
        """With the unit of "length", "area", "force" or "stress", if the truss names its units."""
        return with_unit(words, self.units.get(quantity, ""))


def shortened(label: object, longest: int = _LONGEST_LABEL) -> str:
    """Both ends stay, since long labels often differ only in their last characters."""
    text = str(label)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def figures(values: ArrayLike, largest: float | None = None) -> list[str]:
    """A column of numbers with the same decimals. What is round-off beside `largest` is written as 0."""
    column = np.asarray(values, float)
    if largest is None:
        largest = float(np.abs(column[np.isfinite(column)]).max(initial=0))
    return [_figure(value, largest) for value in column.tolist()]


def _figure(value: float, largest: float) -> str:
    if not math.isfinite(value):
        return "–"
    if abs(value) <= ROUND_OFF * largest:
        return "0"
    if not _PLAIN[0] <= largest < _PLAIN[1]:
        return f"{value:.{_DIGITS - 1}e}".replace("-", "−")
    decimals = max(_decimals(largest, _DIGITS), _decimals(value, _FEWEST_DIGITS))
    return f"{value:,.{decimals}f}".replace("-", "−")


def _decimals(value: float, digits: int) -> int:
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])  # after rounding, so 0.999999 counts as 1
    return max(digits - 1 - exponent, 0)
