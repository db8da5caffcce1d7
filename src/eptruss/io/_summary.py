"""The figures that the command reports of a run. docs/command.md lists their keys."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Floats
from .._problem import Actions, difference
from ..combine import Combinations
from ..errors import CollapseError, Error, InstabilityError, ModelError
from ..job import Job
from ..results import History, Step
from ..stability import Buckling
from ..truss import Truss
from ._actions import totals_of
from ._buckling_factor import Factor, StepsFactor, combinations_factor
from ._cases import LoadCases, combined_loads
from ._extremes import Extremes, Report
from ._failure import Failure, failure_entry, share_of
from ._first_yield import FirstYield, smooth_members
from ._increment import Increment
from ._kinematics import has_large_displacements
from ._not_checked import not_checked
from ._outcomes import status_of
from ._procedures import Procedures, Solved, loads_at, most_steps, procedures_of, solved_in
from ._stages import job_spans, span_at

_NO_LOADS = Factor(None, "not computed: the loads are not known")


def model_entries(truss: Truss) -> Report:
    """The size and the units. The report's stresses are in `stress`, and times `stress_scale` in `shown_stress`."""
    units: Report | None = None
    if (given := truss.units) is not None:
        units = {"length": given.length, "force": given.force, "stress": f"{given.force}/{given.length}²"}
        units |= {"shown_stress": given.stress, "stress_scale": given.stress_scale}
    return {"nodes": len(truss.nodes), "members": len(truss.members), "units": units}


class Summary:
    """Keeps `report` up to date, step by step, so that it is right after an error too.

    It holds on to the last step, and to the two around the first yield. Without a `job`, the loads are not known.
    """

    def __init__(self, job: Job | None, truss: Truss, report: Report, seconds: float) -> None:
        self._job, self._truss, self._report = job, truss, report
        self._large = bool(report.get("large_displacements"))
        self._procedures = Procedures({}, None, {}, None) if job is None else procedures_of(job)
        report |= {"steps_solved": 0, "seconds": seconds, "first_yield": None}
        self._extremes, self._first_yield = Extremes(truss, report, "step"), FirstYield(truss, self._large, "step")
        self._buckling = None if job is None else StepsFactor(job, truss)
        self._last: tuple[int, Solved] | None = None  # the step that the next one goes on from
        self._yielding: Increment | None = None

    def add(self, number: int, solved: Solved) -> None:
        report, step = self._report, solved.step
        self._extremes.add(number, step, self._loads(number, solved.factor))
        report["steps_solved"] = number
        if solved.factor is not None:
            report["load_factor"] = solved.factor
            report["largest_load_factor"] = max(report.get("largest_load_factor", 0.0), solved.factor, key=abs)
            points = [{"kind": point.kind, "factor": point.factor, "step": number} for point in solved.points]
            report.setdefault("critical_points", []).extend(points)
        elif solved.points or number - 1 in self._procedures.buckles:
            factors = [point.factor for point in solved.points]
            report.setdefault("buckle_steps", []).append({"step": number, "factors": factors})
        elif self._buckling:
            self._buckling.add(number, step)
        if number - 1 not in self._procedures.linear:
            if self._yielding is None and self._first_yield.occurs_in(step):
                self._yielding = self._increment_to(number, solved)
                report["first_yield"] = self._first_yield.bracket(self._yielding)
            self._last = number, solved

    def fail(self, failure: Error) -> None:
        self._report["status"] = status_of(failure)
        if isinstance(failure, InstabilityError):
            self._report["instability"] = {"step": self._report["steps_solved"] + 1, "share": share_of(failure)}

    def finish(self, failure: Error | None) -> tuple[int, Buckling] | None:
        """Add all that takes an analysis of its own.

        If the buckling factor does, and there is a mode, return the step's number and that result.
        """
        report, truss = self._report, self._truss
        candidates = [] if self._yielding is None else [(self._yielding, 1.0)]
        if isinstance(failure, CollapseError | InstabilityError):
            increment = self._failed_increment()
            report["failures"] = [failure_entry(truss, increment, failure, self._large, "step")]
            if not candidates and increment.place not in {index + 1 for index in self._procedures.buckles}:
                candidates = [(increment, _reached(failure))]
        report["first_yield"] = self._first_yield.locate(candidates)
        _conclude(truss, report, bool(self._procedures.linear))
        number, factor = self._buckling.find(report, failure) if self._buckling else (None, _NO_LOADS)
        report["buckling_factor"] = factor.entry("step", number)
        return None if number is None or factor.found is None else (number, factor.found)

    def _loads(self, number: int, factor: float | None) -> Floats | None:
        unloaded = self._job is not None and self._job.loads is None
        return np.zeros(self._truss.fixed.shape) if unloaded else loads_at(self._job, number, factor)

    def _increment_to(self, number: int, solved: Solved) -> Increment:
        step, before = solved.step, self._last[1] if self._last else None
        factors = None if solved.factor is None else ((before and before.factor) or 0.0, solved.factor)
        fixed = self._truss.fixed if step.fixed is None else step.fixed
        loads = self._loads_up_to(self._loads(number, solved.factor))
        return Increment(number, before.step if before else None, step, step.active, fixed, loads, factors)

    def _loads_up_to(self, end: Floats | None) -> tuple[Floats, Floats] | None:
        if end is None:
            return None
        start = self._loads(self._last[0], self._last[1].factor) if self._last else None
        return np.zeros(end.shape) if start is None else start, end

    def _failed_increment(self) -> Increment:
        job, truss, index = self._job, self._truss, self._report["steps_solved"]
        before = self._last[1].step if self._last else None
        if job is None:
            active = np.ones(len(truss.members), bool) if before is None else before.active
            fixed = truss.fixed if before is None or before.fixed is None else before.fixed
            return Increment(index + 1, before, None, active, fixed)
        span = span_at(job_spans(job), index)
        increment = Increment(index + 1, before, None, span.active, span.fixed)
        if self._procedures.riks and index >= len(job) - 1:  # a path has no end of which its bound could be a share
            return increment
        loads = self._loads(index + 1, None)
        assert loads is not None
        if index in self._procedures.buckles:  # its bound is a share of the dead load
            return increment._replace(loads=(0 * loads, loads))
        return increment._replace(loads=self._loads_up_to(loads), change=self._change_to(job, index))

    def _change_to(self, job: Job, index: int) -> Actions | None:
        """Of the totals. It is not known while a late support is still taking its node to a place."""
        if self._last is None:
            return Actions(*totals_of(job, index))
        last, shares = self._last[0] - 1, self._procedures.shares
        if shares is not None and not np.array_equal(shares[index], shares[last]):
            return None
        return Actions(*map(difference, totals_of(job, index), totals_of(job, last)))


def add_combinations(truss: Truss, results: Combinations, cases: LoadCases | None, report: Report) -> Error | None:
    """Add the figures that the results hold. Returns `failure_of` those that failed."""
    failed = {name: result for name, result in results.items() if isinstance(result, Error)}
    report["combinations_solved"] = len(results) - len(failed)
    extremes, loads_of = Extremes(truss, report, "combination"), combined_loads(cases)
    for name, result in results.items():
        if isinstance(result, Step):
            extremes.add(str(name), result, loads_of(name))
    return failure_of(failed, report)


def conclude_combinations(
    truss: Truss, results: Combinations, cases: LoadCases | None, report: Report
) -> tuple[str, Buckling] | None:
    """Add all that takes an analysis of its own. If there is a buckling mode, return it with the combination's name."""
    large, active, loads_of = report["large_displacements"], np.ones(len(truss.members), bool), combined_loads(cases)
    first_yield = FirstYield(truss, large, "combination")

    def increment(name: Any) -> Increment:
        result, loads = results[name], loads_of(name)
        ends, after = None if loads is None else (0 * loads, loads), result if isinstance(result, Step) else None
        return Increment(str(name), None, after, active, truss.fixed, ends, change=Actions())

    reached, failures = {}, []
    for name, result in results.items():
        if isinstance(result, Step) and first_yield.occurs_in(result):
            reached[name] = 1.0
        elif isinstance(result, CollapseError | InstabilityError):
            failures.append(failure_entry(truss, increment(name), result, large, "combination"))
            reached[name] = _reached(result)
    if failures:
        report["failures"] = sorted(failures, key=lambda entry: entry["share"] or 0.0)
    report["first_yield"] = first_yield.locate((increment(name), share) for name, share in reached.items())
    _conclude(truss, report)
    governing, factor = (None, _NO_LOADS) if cases is None else combinations_factor(cases, results)
    report["buckling_factor"] = factor.entry("combination", governing)
    return None if governing is None or factor.found is None else (governing, factor.found)


def failure_of(failed: Mapping[Any, Error], report: Report) -> Error | None:
    """List the combinations that failed, and return an error of the first one's kind that counts them."""
    report["failed_combinations"] = [
        {"combination": str(name), "status": status_of(error), "error": str(error)} for name, error in failed.items()
    ]
    if not failed:
        return None
    first = next(iter(failed.values()))
    report["status"] = status_of(first)
    return type(first)(f"{len(failed):,} of {report['combinations']:,} combinations failed, first {first}")


def _reached(failure: Failure) -> float:
    share = share_of(failure)
    return 1.0 if share is None else share


def _conclude(truss: Truss, report: Report, perturbations: bool = False) -> None:
    """With small displacements, an elastic response grows in proportion to all that acts, slack members or not."""
    highest = report["utilisation"]["value"] if report["utilisation"] else 0.0
    elastic = report["first_yield"] is None and report.get("status", "ok") == "ok"
    proportional = elastic and not report.get("large_displacements") and not smooth_members(truss).any()
    report["elastic_reserve"] = 1 / highest if proportional and highest else None
    report["not_checked"] = not_checked(truss, report, perturbations)


def summarise(
    truss: Truss,
    results: History | Step | Combinations,
    *,
    job: Job | LoadCases | None = None,
    failure: Error | None = None,
) -> Report:
    """The report that the command would give of these results, without its times. Steps count from 1.

    Args:
        truss: The model that was solved.
        results: Its steps from the first on, or its combinations.
        job: What was run. Without it the loads are not known, and what needs them is left out.
        failure: The error that ended the history, if one did.

    Raises:
        ModelError: The results are not of this truss, or not of this job.
    """
    results = History([results]) if isinstance(results, Step) else results
    steps = _checked_steps(truss, results, job)
    report: Report = {"status": "ok", "notes": [], "warnings": []} | model_entries(truss)
    report["large_displacements"] = has_large_displacements(truss, results, steps, job, failure)
    if isinstance(results, Combinations):
        assert not isinstance(job, Job)
        report |= {} if job is None else {"cases": len(job.cases)}
        report["combinations"] = len(results)
        if error := add_combinations(truss, results, job, report):
            report["error"] = str(error)
        conclude_combinations(truss, results, job, report)
        return report

    assert not isinstance(job, LoadCases)
    report["steps"] = len(results) + (failure is not None) if job is None else len(job)
    if job is not None and procedures_of(job).riks:
        report["most_steps"] = most_steps(job)
    summary = Summary(job, truss, report, 0.0)
    for number, solved in enumerate(solved_in(results), 1):
        summary.add(number, solved._replace(factor=None) if job is not None and number < len(job) else solved)
    if failure is not None:
        summary.fail(failure)
        report["error"] = f"step {len(results) + 1}: " + re.sub(r"^step \d+: ", "", str(failure))
    summary.finish(failure)
    del report["seconds"]
    return report


def _checked_steps(truss: Truss, results: History | Combinations, job: Job | LoadCases | None) -> list[Step]:
    if not isinstance(truss, Truss):
        raise ModelError(f"a summary needs a Truss, not a {type(truss).__name__}")
    if isinstance(results, Combinations):
        steps = [each for each in results.values() if isinstance(each, Step)]
        fits = job is None or (isinstance(job, LoadCases) and results.keys() <= job.combinations.keys())
    elif isinstance(results, History):
        steps = list(results)
        fits = job is None or (
            isinstance(job, Job)
            and len(results) <= most_steps(job)
            and (results.factors is None or procedures_of(job).riks is not None)
        )
    else:
        raise ModelError(f"the results must be a History, a Step or Combinations, not a {type(results).__name__}")
    if any(step.displacements.shape != truss.nodes.shape or len(step.forces) != len(truss.members) for step in steps):
        raise ModelError("the results are not of this truss: the numbers of nodes or members differ")
    if not fits or (job is not None and job.model.fixed.shape != truss.fixed.shape):
        raise ModelError("the results are not those of this job")
    return steps
