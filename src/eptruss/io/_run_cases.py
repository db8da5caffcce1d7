"""Solve load combinations into a folder."""

from __future__ import annotations

from functools import partial
from typing import Any

from .._signals import Interrupts
from ._cases import LoadCases
from ._checks import check_cases
from ._pictures import draw_combinations
from ._report.collect import write_combinations_report
from ._result_folder import OF_COMBINATIONS, find_results, set_aside
from ._results import NO_ENVELOPE, write_combinations
from ._run import Output, phase
from ._summary import Report, add_combinations, conclude_combinations


def run_cases(
    cases: LoadCases, settings: dict[str, Any], output: Output, report: Report, interrupts: Interrupts
) -> None:
    """An earlier run's results stay until every combination has been tried. Raises for the first that failed."""
    truss, folder, output = cases.model, output.folder, output.available(report)
    find_results(folder, OF_COMBINATIONS)
    with phase(report, "checking"):
        interrupts.allow(check_cases, cases)
    with phase(report, "solving"):
        results = interrupts.allow(cases.run, **settings)
    report["seconds"] = report["phases"]["checking"] + report["phases"]["solving"]
    with phase(report, "summary"):
        failure = add_combinations(truss, results, cases, report)

    output.announce_size(truss, report["combinations_solved"], report, selectable=False)
    interrupts.check()
    if output.source is not None and (note := set_aside(folder, output.source)):
        report["notes"].append(note)
    report["written"] = str(folder)
    with phase(report, "writing"):
        report["envelope"] = write_combinations(truss, results, folder, output.paraview, output.source)
    if failure:
        report["notes"].append(NO_ENVELOPE)
    with phase(report, "summary"):
        mode = interrupts.allow(conclude_combinations, truss, results, cases, report)
    if output.pictures:
        with phase(report, "pictures"):
            interrupts.allow(draw_combinations, cases, folder, settings["large_displacements"], results, mode)
    if output.html:
        write = partial(write_combinations_report, truss, results, cases)
        interrupts.allow(output.write_html, write, report, mode)
    if failure:
        raise failure
