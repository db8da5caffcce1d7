"""`write_report`: check the user's arguments, and hand them to the collectors."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...combine import Combinations
from ...errors import Error, ModelError
from ...job import Job
from ...results import History, Step
from ...truss import Truss
from .._cases import LoadCases
from .._procedures import most_steps, solved_in
from .._result_folder import SIGNATURE
from .._summary import summarise
from .collect import HistoryReport, write_combinations_report
from .page import Heading


def write_report(
    truss: Truss,
    history: Step | Iterable[Step] | Combinations | Error,
    path: str | os.PathLike[str],
    *,
    job: Job | LoadCases | None = None,
    loads: ArrayLike | None = None,
    title: str = "Truss analysis",
    warnings: Iterable[object] = (),
) -> None:
    """Write a report as one HTML file, which works offline and prints well.

    It has the summary, the warnings, a view of the structure, the curves, and tables of the governing members and the
    reactions. Steps count from 1 in it. The view of a large model or a long history is thinned so that the file stays
    under 20 MB, and the report then says so.

    Args:
        truss: The truss that was analysed.
        history: A `History` or other steps, one `Step`, the result of `combine`, or the `Error` that an analysis
            raised. An error gives a report of the failure, and of the steps in its `history`.
        path: The file to write, such as `"report.html"`. An older file stays whole until the new one is.
        job: The `Job` that gave the steps, or the `LoadCases` that gave the combinations. Results do not hold their
            loads, so without this or `loads` the report cannot draw them or name the load at a failure.
        loads: In place of `job`, the total loads of each step, (steps, n, dim), or of a single step, (n, dim). After
            an error they should include the step that failed.
        title: The heading of the report.
        warnings: The warnings to list: texts, `Warning`s, or what `warnings.catch_warnings(record=True)` gathers.

    Raises:
        ModelError: The results, the job or the loads do not belong to `truss` or to each other.
        ImportError: Plotly is not installed. The extra `report` brings it.
    """
    if not isinstance(truss, Truss):
        raise ModelError(f"write_report needs a Truss as its first argument, not a {type(truss).__name__}")
    if job is not None and loads is not None:
        raise ModelError("give write_report either the job or the loads, not both")
    texts = list(dict.fromkeys(str(getattr(each, "message", each)) for each in _several(warnings)))
    heading = Heading(str(title), SIGNATURE)

    if isinstance(history, Combinations):
        if loads is not None or not isinstance(job, LoadCases | None):
            raise ModelError("the loads of combinations are given as job=LoadCases(truss, cases, combinations)")
        _require_fit(truss, history.values())
        report = summarise(truss, history, job=job) | {"warnings": texts}
        write_combinations_report(truss, history, job, path, report, heading)
        return

    steps, failure = _steps_of(history), copy.copy(history) if isinstance(history, Error) else None
    _require_fit(truss, [failure])
    job = _checked_job(truss, len(steps), job, loads)
    # The loads of a pushover or a traced path are to be drawn, but they are no job that could be run.
    was_run = steps.factors is None or loads is None
    report = summarise(truss, steps, job=job if was_run else None, failure=failure) | {"warnings": texts}
    if failure is not None:
        failure.args = (report["error"],)  # which counts the steps from 1
    collected = HistoryReport(truss, job)
    for number, solved in enumerate(solved_in(steps), 1):
        before_path = was_run and job is not None and number < len(job)
        collected.add(number, solved._replace(factor=None) if before_path else solved)
    collected.write(failure, path, report, heading)


def _several(warnings: Any) -> Iterable[object]:
    return [warnings] if isinstance(warnings, str | Warning) else warnings


def _steps_of(history: Any) -> History:
    if isinstance(history, Error):
        return History([]) if history.history is None else history.history
    if isinstance(history, Step):
        return History([history])
    if isinstance(history, Iterable) and not isinstance(history, Mapping):
        steps = history if isinstance(history, History) else History(history)
        if not steps:
            raise ModelError("the history has no steps to report")
        if all(isinstance(step, Step) for step in steps):
            return steps
    raise ModelError(f"write_report needs steps, the result of combine or an Error, not a {type(history).__name__}")


def _require_fit(truss: Truss, results: Iterable[object]) -> None:
    """Of the motions of the errors among the results. The summary checks the steps."""
    for result in results:
        motion = getattr(result, "mechanism", getattr(result, "mode", None))
        if motion is not None and motion.shape != truss.nodes.shape:
            raise ModelError("the error is not of this truss: the numbers of nodes differ")


def _checked_job(truss: Truss, steps: int, job: object, loads: Any) -> Job | None:
    if loads is not None:
        single = isinstance(loads, Sequence | np.ndarray) and len(loads) > 0 and np.ndim(loads[0]) == 1
        job = Job(truss, [loads] if single else loads)
    if not isinstance(job, Job | None):
        raise ModelError(f"job must be the Job that gave the steps, not a {type(job).__name__}")
    if job is not None and most_steps(job) < steps:
        raise ModelError(f"there are {steps:,} steps, but the loads of only {most_steps(job):,}")
    return job
