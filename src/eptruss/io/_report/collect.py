"""Gather a report from a history as its steps arrive, or from load combinations."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..._arrays import Floats
from ...combine import Combinations
from ...errors import CollapseError, Error, InstabilityError, MechanismError
from ...job import Job
from ...results import Step
from ...stability import Buckling
from ...truss import Truss
from .._cases import LoadCases, combined_loads
from .._extremes import Report
from .._failure import share_of
from .._first_yield import FirstYield
from .._procedures import Solved, loads_at, procedures_of
from .._stages import job_spans, span_at
from .._summary_text import summary_rows
from .curves import Chart, Curves, combination_chart
from .digest import Digest
from .page import Heading, Page, write_page
from .tables import Table, combination_table, governing_members, member_table, reaction_tables
from .view import LoadsOf, Mode, view_of
from .words import Words

_MOST_MODES = 6  # of failed combinations, or of critical points


class HistoryReport:
    """Sees every step, in memory that does not grow with their number. `job` tells the loads and the stages."""

    def __init__(self, truss: Truss, job: Job | None = None) -> None:
        self._truss, self._job, self._words = truss, job, Words(truss)
        self._digest, self._curves = Digest(truss), Curves(truss, self._words)
        self._modes: list[Mode] = []
        self._first_yield, self._yielded = FirstYield(truss, False, "step"), False

    def add(self, number: int, solved: Solved) -> None:
        """Steps count from 1, and come in order."""
        step = solved.step
        if self._job is not None and number - 1 in procedures_of(self._job).linear:  # a perturbation is off the path
            self._digest.add(number, solved)
        else:
            yields = not self._yielded and self._first_yield.occurs_in(step)
            self._yielded |= yields
            peaks = self._digest.add(number, solved, "first member at its limit" if yields else "")
            self._curves.add(number, solved, loads_at(self._job, number, solved.factor), peaks, yields)
        for point in solved.points[: _MOST_MODES - len(self._modes)]:
            name = "Mode at the limit point" if point.kind == "limit" else "Buckling mode"
            name += f" in step {number}, load factor {point.factor:.5g}"
            self._modes.append(Mode(name, point.mode, active=step.active, fixed=step.fixed))

    def write(
        self,
        failure: Error | None,
        path: str | os.PathLike[str],
        report: Report,
        heading: Heading,
        buckling: tuple[int, Buckling] | None = None,
    ) -> None:
        """`report` is the summary's. `buckling` is a step's number and the linear buckling of its load."""
        failed = self._digest.count + 1
        modes = _failure_mode(
            failure, f"step {failed}", report, loads=loads_at(self._job, failed), **self._stage(failed)
        )
        modes += self._modes
        if buckling is not None:
            modes.append(_buckling_mode(buckling[1], f"step {buckling[0]}", **self._stage(buckling[0])))
        page = _page(
            self._truss, self._digest, self._words, heading=heading, report=report,
            errors=[] if failure is None else [failure], modes=modes,
            loads_of=lambda kept: loads_at(self._job, kept.number, kept.solved.factor),
            charts=self._curves.charts(self._digest, report, failure),
        )  # fmt: skip
        write_page(page, path)

    def _stage(self, number: int) -> dict[str, Any]:
        if self._job is None:
            return {}
        span = span_at(job_spans(self._job), number - 1)
        return {"active": span.active, "fixed": span.fixed}


def write_combinations_report(
    truss: Truss,
    results: Combinations,
    cases: LoadCases | None,
    path: str | os.PathLike[str],
    report: Report,
    heading: Heading,
    buckling: tuple[str, Buckling] | None = None,
) -> None:
    """`cases` tells the loads. `buckling` is a combination's name and the linear buckling of its load."""
    names, digest = list(results), Digest(truss)
    words, loads_named = Words(truss, names), combined_loads(cases)

    def loads(number: int) -> Floats | None:
        return loads_named(names[number - 1])

    numbered = list(enumerate(results.values(), 1))
    peaks = {number: digest.add(number, Solved(step)) for number, step in numbered if isinstance(step, Step)}
    failed = {number: error for number, error in numbered if isinstance(error, Error)}
    modes: list[Mode] = []
    for number in sorted(failed, key=lambda number: _share_carried(failed[number])):
        if len(modes) < _MOST_MODES:
            modes += _failure_mode(failed[number], words.place(number), report, loads=loads(number))
    if buckling is not None:
        modes.append(_buckling_mode(buckling[1], words.place(names.index(buckling[0]) + 1)))
    outcomes = combination_table(results, None if cases is None else cases.combinations, peaks, digest, words)
    page = _page(
        truss, digest, words, heading=heading, report=report, errors=list(failed.values()),
        modes=modes, loads_of=lambda kept: loads(kept.number), charts=combination_chart(peaks, digest, words),
    )  # fmt: skip
    write_page(page._replace(tables={"Combinations": [outcomes], **page.tables}), path)


def _share_carried(error: Error) -> float:
    """Of a combination's load. A mechanism carries none."""
    return (share_of(error) or 0.0) if isinstance(error, CollapseError | InstabilityError) else 0.0


def _failure_mode(failure: Error | None, place: str, report: Report, **stage: Any) -> list[Mode]:
    """Empty if the error has no motion to show."""
    if isinstance(failure, CollapseError) and failure.mechanism is not None:
        small = not report.get("large_displacements")  # or else the first elongations do not tell what fails
        return [Mode(f"Collapse mechanism in {place}", failure.mechanism, failure=True, plastic=small, **stage)]
    if isinstance(failure, MechanismError) and failure.mechanism is not None:
        return [Mode(f"Motion with no resistance in {place}", failure.mechanism, failure=True, **stage)]
    if isinstance(failure, InstabilityError) and failure.mode is not None:
        return [Mode(f"Mode of the instability in {place}", failure.mode, failure=True, **stage)]
    return []


def _buckling_mode(found: Buckling, place: str, **stage: Any) -> Mode:
    return Mode(f"Linear buckling mode at {found.factors[0]:.5g} times the load of {place}", found.modes[0], **stage)


def _page(
    truss: Truss,
    digest: Digest,
    words: Words,
    *,
    heading: Heading,
    report: Report,
    errors: Sequence[Error],
    modes: Sequence[Mode],
    loads_of: LoadsOf,
    charts: list[Chart],
) -> Page:
    tables: Mapping[str, Sequence[Table]] = {}
    members = governing_members(digest)
    if digest.count:
        tables = {
            "Governing members": [member_table(truss, digest, words, members)],
            "Reactions": reaction_tables(truss, digest, words),
        }
    return Page(
        heading=heading,
        units=words.units_sentence(),
        failed=bool(errors),
        summary=summary_rows(report),
        errors=[str(error) for error in errors],
        warnings=report["warnings"],
        view=view_of(truss, digest, words, modes, loads_of, members, bool(report.get("large_displacements"))),
        charts=charts,
        tables=tables,
    )
