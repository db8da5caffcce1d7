"""The summary's first row: does the structure stand, and with what reserve?"""

from __future__ import annotations

from ._extremes import Report
from ._not_checked import caveat
from ._wording import count, percent, place_of, ratio


def verdict(report: Report) -> str:
    if report.get("failed_combinations"):
        return _of_failed_combinations(report)
    if report["status"] != "ok":
        return _of_failure(report)
    if report.get("steps_solved") == 0:
        return "NOT KNOWN: no step was solved"
    text = _doubt(report) or _standing(report) + caveat(report)
    if report.get("steps_solved", 0) < report.get("steps", 0):
        text += f"; only {report['steps_solved']:,} of {count(report['steps'], 'step')} were solved"
    if warnings := report.get("warnings"):
        text += f"; see the {'warning' if len(warnings) == 1 else count(len(warnings), 'warning')}"
    return text


def _of_failed_combinations(report: Report) -> str:
    failed = report["failed_combinations"]
    proved = any(each["status"] in ("collapse", "instability", "mechanism") for each in failed)
    heading = "DOES NOT STAND" if proved else "NOT KNOWN"
    text = f"{heading}: {len(failed):,} of {count(report['combinations'], 'combination')} failed"
    return f"{text}; it {_gives_way(report['failures'][0])}{_sooner(report)}" if report.get("failures") else text


def _of_failure(report: Report) -> str:
    status, solved = report["status"], report.get("steps_solved", 0)
    if report.get("failures"):
        return f"DOES NOT STAND: it {_gives_way(report['failures'][0])}{_sooner(report)}"
    if status in ("collapse", "instability"):
        return f"DOES NOT STAND: {status} in step {solved + 1}"
    if status == "mechanism":
        return "DOES NOT STAND: it is a mechanism, which the load moves with no resistance"
    if status == "no convergence":
        return f"NOT KNOWN: the solver found no answer in step {solved + 1}, and no proof of collapse"
    cause = "was interrupted" if status == "interrupted" else "ended in an error"
    return f"NOT KNOWN: the run {cause}" + f" after {count(solved, 'step')}" * ("steps_solved" in report)


def _gives_way(failure: Report) -> str:
    collapse, place = failure["kind"] == "collapse", place_of(failure)
    text = "collapses" if collapse else "loses its stability"
    if failure["share"] is None:
        return f"{text} in {place}"
    text += " at no more than" if collapse else " at"
    digits = 5 if collapse else 4
    if failure["of_load"] is not None and not failure["releases"] and ratio(failure["of_load"]) != "1":
        return f"{text} {percent(failure['of_load'], digits)} of the load of {place}"
    return f"{text} {percent(failure['share'], digits)} of the way through {place}"


def _sooner(report: Report) -> str:
    """If buckling, which small displacements leave out, would come before the collapse."""
    failure, buckling = report["failures"][0], report.get("buckling_factor") or {}
    if report["large_displacements"] or "buckle_steps" in report or None in (buckling.get("value"), failure["of_load"]):
        return ""
    if place_of(buckling) != place_of(failure) or buckling["value"] >= failure["of_load"]:
        return ""
    return f"; by linear theory it buckles as a whole sooner, at {percent(buckling['value'])}"


def _doubt(report: Report) -> str | None:
    """Why an equilibrium that was found may not be one that the structure can keep."""
    if points := report.get("critical_points"):
        kind = "limit point" if points[0]["kind"] == "limit" else points[0]["kind"]
        return f"stands up to a load factor of {points[0]['factor']:.6g}, where its path meets a {kind}"
    buckling = report.get("buckling_factor") or {}
    of_applied_load = not ("buckle_steps" in report or "load_factor" in report or report["large_displacements"])
    if of_applied_load and buckling.get("value") == 0:
        return f"DOUBTFUL: it has a free motion that the compression in {place_of(buckling)} makes unstable"
    if of_applied_load and buckling.get("value") is not None and buckling["value"] <= 1:
        return (
            f"DOUBTFUL: it buckles as a whole at {percent(buckling['value'])} of the load of {place_of(buckling)} by "
            "linear theory, which the steps leave out; use large displacements"
        )
    if buckled := report.get("buckled_members"):
        return (
            f"DOUBTFUL: the Euler load is reached in {count(len(buckled), 'member')}, and a real strut sheds load then"
        )
    if not report.get("first_yield") and (report.get("elastic_reserve") or 1) < 1:
        return f"DOUBTFUL: {place_of(report['utilisation'])} is linear, but takes a member beyond its limit"
    return None


def _standing(report: Report) -> str:
    text = "stands"
    if "load_factor" in report:
        text = f"is in equilibrium up to a load factor of {report['largest_load_factor']:.6g}"
    if first := report.get("first_yield"):
        of_load = first["of_load"] if "load_factor" not in first and not first["releases"] else None
        if of_load is None or of_load <= 0 or ratio(of_load) == "1":
            return f"{text}, but members yield, first in {place_of(first)}"
        return f"{text}, but members yield from {percent(of_load, 4)} of the load of {place_of(first)}"
    if not report.get("utilisation"):
        return f"{text}, but its strength is not checked, for no member has a yield stress"
    return f"{text} and stays elastic, at a utilisation of {percent(report['utilisation']['value'], 4)}"
