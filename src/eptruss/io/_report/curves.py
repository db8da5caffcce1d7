"""The charts of a history, and that of load combinations, as plain data for `assets/charts.js`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...errors import Error
from ...plot._words import capitalised
from ...truss import Truss
from .._extremes import Report
from .._outcomes import status_of
from .._procedures import Solved
from .digest import Digest, Peaks
from .tracker import Curve, Tracker
from .words import ROUND_OFF, Words

Chart = dict[str, Any]

_MOST_CRITICAL_POINTS = 12  # that are marked
_MOST_BARS = 30  # combinations in their chart
_PREFERENCE = 2  # the total load is the usual measure, so the force at one node must give a curve this much larger


class _Mark(NamedTuple):
    number: int
    kind: str
    text: str


class Curves:
    """Follows the curves of a history. They start at step 0, the unloaded structure."""

    def __init__(self, truss: Truss, words: Words) -> None:
        self._truss, self._words = truss, words
        components = truss.nodes.size
        # Each displacement, against the total load along its axis, the force at its node, and the load factor:
        self._total, self._local = Tracker(components), Tracker(components)
        self._factor: Tracker | None = None
        self._members = Tracker(len(truss.area))
        self._utilisation, self._stress, self._displacement = Tracker(1), Tracker(1), Tracker(1)
        for tracker in (self._total, self._local, self._members, self._utilisation, self._stress, self._displacement):
            tracker.add(0, 0, 0)
        self._critical_points: list[_Mark] = []
        self._last, self._last_displacements = 0, np.zeros(components)

    def add(self, number: int, solved: Solved, loads: Floats | None, peaks: Peaks, marked: bool) -> None:
        """A step that is `marked` stays on the curves when they are thinned."""
        step = solved.step
        displacements, reactions = step.displacements.ravel(), step.reactions
        if solved.factor is not None:
            if solved.points and len(self._critical_points) < _MOST_CRITICAL_POINTS:
                kind, marked = solved.points[0].kind, True
                self._critical_points.append(_Mark(number, kind, "limit point" if kind == "limit" else kind))
            if self._factor is None:
                self._factor = Tracker(displacements.size)
                self._factor.add(self._last, self._last_displacements, 0)
            self._factor.add(number, displacements, solved.factor, marked)
        totals = -np.ones(len(reactions)) @ reactions  # the reactions balance the loads, which may not be known
        self._total.add(number, displacements, np.tile(totals, len(reactions)), marked)
        self._local.add(number, displacements, (reactions if loads is None else reactions + loads).ravel(), marked)
        self._members.add(number, step.strains, step.stresses, marked)
        self._utilisation.add(number, number, peaks.utilisation, marked)
        self._stress.add(number, number, peaks.stress, marked)
        self._displacement.add(number, number, peaks.displacement, marked)
        self._last, self._last_displacements = number, displacements

    def charts(self, digest: Digest, report: Report, failure: Error | None) -> list[Chart]:
        """The summary's `report` tells of the first yield and the failure. A single step that stands gives no chart."""
        if self._last < (1 if failure else 2):
            return []
        marks = list(self._critical_points)
        if first := report.get("first_yield"):
            marks.append(_Mark(first["step"], "yield", f"first step after the {_first_limit(first)}"))
        if failure:
            marks.append(_Mark(self._last, "failure", f"last step before the {_ending(failure)}"))
        charts = self._load_displacement(digest, report, marks)
        if digest.peaks.plastic_strain:
            charts += self._stress_strain(marks)
        return charts + self._by_step(digest, marks)

    def _load_displacement(self, digest: Digest, report: Report, marks: list[_Mark]) -> list[Chart]:
        words, peaks = self._words, digest.peaks
        total, local = self._total.largest(), self._local.largest()
        curve = local if local.size > _PREFERENCE * total.size else total
        if self._factor is not None and (path := self._factor.largest()).size:
            curve = path
        elif not curve.size or np.ptp(curve.y) <= ROUND_OFF * max(peaks.tension, peaks.compression):
            return []
        node, axis = divmod(curve.index, self._truss.nodes.shape[1])
        # Gravity acts along a negative axis, and its curve is to rise all the same.
        x_sign, y_sign = _sense(curve.x), _sense(curve.y)
        along = {sign: f"along {'−' * (sign < 0)}{'xyz'[axis]}" for sign in (1, -1)}
        if curve is total:
            y_title, unit = words.heading(f"Total load {along[y_sign]}", "force"), words.units.get("force")
            levels = [
                {"kind": kind, "text": text, "y": y_sign * entry["loads"][axis], "unit": unit}
                for kind, text, entry in _events(report)
                if entry["loads"] and entry["loads"][axis] and not entry["releases"]
            ]
        elif curve is local:
            y_title, levels = words.heading(f"Force on the node {along[y_sign]}", "force"), []
        else:
            y_title, y_sign = "Load factor", 1
            levels = [
                {"kind": kind, "text": text, "y": entry["load_factor"]}
                for kind, text, entry in _events(report)
                if "load_factor" in entry
            ]
        chart = _chart(
            f"Load against displacement at node {words.node(node)}",
            words.heading(f"Displacement {along[x_sign]}", "length"),
            y_title,
            curve._replace(x=x_sign * curve.x, y=y_sign * curve.y),
            marks,
        )
        return [chart | {"levels": levels, "wide": True}]

    def _stress_strain(self, marks: list[_Mark]) -> list[Chart]:
        words, curve = self._words, self._members.largest()
        if not curve.size:
            return []
        title = f"Stress against strain in member {words.member(curve.index)}"
        shown = curve._replace(y=words.stress_scale * curve.y)
        own_marks = [mark for mark in marks if mark.kind == "failure"]  # the first yield may be another member's
        return [_chart(title, "Strain", words.heading("Stress", "stress"), shown, own_marks) | {"wide": True}]

    def _by_step(self, digest: Digest, marks: list[_Mark]) -> list[Chart]:
        words = self._words
        if digest.limits.exist:
            title, y_title, curve = "Highest utilisation", "Utilisation", self._utilisation.largest()
        else:
            title, y_title, curve = "Largest stress", words.heading("Stress", "stress"), self._stress.largest()
            curve = curve._replace(y=words.stress_scale * curve.y)
        moved = words.heading("Displacement", "length")
        return [
            _chart(f"{title} in each step", "Step", y_title, curve, marks) | {"byStep": True},
            _chart("Largest displacement in each step", "Step", moved, self._displacement.largest(), marks)
            | {"byStep": True},
        ]


def _chart(title: str, x_title: str, y_title: str, curve: Curve, marks: list[_Mark]) -> Chart:
    steps = curve.numbers.tolist()
    return {
        "title": title,
        "xTitle": x_title,
        "yTitle": y_title,
        "steps": steps,
        "x": curve.x,
        "y": curve.y,
        "thinned": curve.thinned,
        "marks": [
            {"point": steps.index(number), "kind": kind, "text": text}
            for number, kind, text in marks
            if number in steps
        ],
    }


def _sense(values: Floats) -> int:
    """−1 if the values lie mostly below zero."""
    return -1 if -values.min() > 2 * values.max() else 1


def _events(report: Report) -> Iterator[tuple[str, str, Report]]:
    """The kind, the words and the summary's entry of each thing that happens between two steps."""
    if first := report.get("first_yield"):
        yield "yield", f"{_first_limit(first)} at", first
    for failure in report.get("failures", ()):
        yield "failure", "collapse at no more than" if failure["kind"] == "collapse" else "instability at", failure


def _first_limit(entry: Report) -> str:
    return "first buckling" if entry["limit"] == "buckling" else "first yield"


def _ending(failure: Error) -> str:
    status = status_of(failure)
    return status if status in ("collapse", "instability", "mechanism") else "failure"


def combination_chart(peaks: Mapping[int, Peaks], digest: Digest, words: Words) -> list[Chart]:
    """A bar for each of the combinations that work the members hardest. `peaks` is by their numbers."""
    if len(peaks) < 2:
        return []
    if digest.limits.exist:
        title, measure = "highest utilisation", "Utilisation"
        values = {number: each.utilisation for number, each in peaks.items()}
    else:
        title, measure = "largest stress", words.heading("Stress", "stress")
        values = {number: words.stress_scale * each.stress for number, each in peaks.items()}
    numbers = sorted(values, key=lambda number: -values[number])[:_MOST_BARS]
    which = "each solved combination" if len(numbers) == len(peaks) else f"the {len(numbers)} worst solved combinations"
    chart = {
        "title": f"{capitalised(title)} in {which}",
        "xTitle": measure,
        "bars": [words.name(number) for number in numbers],
        "x": np.array([values[number] for number in numbers]),
        "limit": 1 if digest.limits.exist else None,
        "wide": True,
    }
    return [chart]
