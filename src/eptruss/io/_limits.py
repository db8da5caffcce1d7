"""The limit and buckling factors of a job's loads, for `eptruss limit`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .._arrays import Floats
from ..errors import CollapseError, ConvergenceError, Error, InstabilityError, MechanismError, ModelError
from ..job import Job
from ..limit import limit_load
from ..material import laws_of
from ..stability import buckling
from ..truss import Truss
from ._buckling_factor import standing
from ._cases import LoadCases, totals_job
from ._checks import check_cases, check_steps
from ._extremes import Limits, Place, Report, resultant
from ._failure import mechanism_members
from ._increment import quietly
from ._not_checked import BEYOND_THE_MODEL, member_limits_left_out
from ._procedures import procedures_of, riks_loads
from ._stages import Span, free_part, job_spans

_FEW = 20  # different loads on one structure, of which each is analysed though it cannot govern
_PROJECTIONS = 8  # random ones, by which loads are compared
_HULL_DIMENSIONS = 6  # beyond these a convex hull is slow, and the projections may not tell how many there are
_SAME_DIRECTION = 10  # the decimals to which loads must be in proportion to share an analysis
_DEPENDENT = 1e-10  # of the largest singular value: a direction in which the loads do not really spread
_NO_LOAD = 1e-12  # of a load: what round-off leaves along the free directions if all of it goes into supports
_TIED = 1e-5  # the accuracy of a limit factor; of loads that are as close, the first governs


class _Load(NamedTuple):
    """`words` say what the factors multiply, if it is not simply the step's load."""

    index: int  # type: ignore[assignment]
    live: Floats
    dead: Floats | None = None
    words: str | None = None


def find_limits(job: Job | LoadCases, wanted: Callable[[int], bool] | None, report: Report) -> None:
    """Add the factors of the `wanted` steps, counted from 1, or else of all that can govern.

    Raises for the first load whose limit factor cannot be found, once all have been tried.
    """
    if isinstance(job, LoadCases):
        check_cases(job)
        key, steps = "combination", totals_job(job)
        places: Sequence[Place] = list(job.combinations)
    else:
        check_steps(job)
        key, steps, places = "step", job, range(1, len(job) + 1)
    truss = steps.model
    assert isinstance(truss, Truss)
    found: list[tuple[int, Report]] = []
    errors: list[tuple[int, Error]] = []
    passed_over = 0
    for span in job_spans(steps):
        groups, skipped = _groups_in(steps, span, wanted)
        passed_over += skipped
        structure = standing(truss, span)
        for load, sizes in groups:
            factors, error = _factors(structure, load)
            found += [(index, _scaled(factors, size)) for index, size in sizes.items()]
            errors += [] if error is None else [(min(sizes), error)]
    if not found:
        raise ModelError(
            f"there is no load to scale: no {'chosen ' * (wanted is not None)}{key} has one along a free direction. "
            "Imposed displacements and initial strains cannot make a truss collapse; eptruss run solves them"
        )
    entries = [{key: places[index]} | entry for index, entry in sorted(found, key=lambda each: each[0])]
    report |= {"factors": entries, "passed_over": passed_over, "not_checked": list(_left_out(steps, truss))}
    report |= {"hardening": _hardens(truss), "large_displacements_asked": steps.large_displacements}
    report["limit_factor"], report["buckling_factor"] = (_lowest(entries, key, kind) for kind in ("limit", "buckling"))
    if errors:
        index, error = min(errors, key=lambda each: each[0])
        error.args = (f"{key} {places[index]!r}: {error}",)
        raise error


def _groups_in(
    job: Job, span: Span, wanted: Callable[[int], bool] | None
) -> tuple[list[tuple[_Load, dict[int, float]]], int]:
    """Each load to analyse, with the steps whose loads are multiples of it; and how many steps are passed over."""
    chosen = [index for index in span.steps if wanted is None or wanted(index + 1)]
    own = {index: load for index in chosen if (load := _load_of_procedure(job, index))}
    groups = [(load, {load.index: 1.0}) for load in own.values() if _free(job, span, load.live).any()]
    if job.loads is None:
        return groups, 0
    weights = np.random.default_rng(0).normal(size=(_PROJECTIONS, span.fixed.size))
    frees = ((index, _free(job, span, job.loads[index])) for index in chosen if index not in own)
    points = {index: weights @ free for index, free in frees if free.any()}
    rays: dict[tuple[float, ...], dict[int, float]] = {}
    for index, point in points.items():
        size = float(np.linalg.norm(point))
        rays.setdefault(tuple(np.round(point / size, _SAME_DIRECTION)), {})[index] = size
    largest = {max(sizes, key=sizes.__getitem__): sizes for sizes in rays.values()}
    kept = list(largest)
    if wanted is None and len(kept) > _FEW:
        kept = [kept[corner] for corner in _corners(np.array([points[index] for index in kept]))]
    for index in kept:
        multiples = {other: size / largest[index][index] for other, size in largest[index].items()}
        groups.append((_Load(index, job.loads[index]), multiples))
    return groups, len(points) - sum(len(largest[index]) for index in kept)


def _load_of_procedure(job: Job, index: int) -> _Load | None:
    procedures = procedures_of(job)
    if index in procedures.buckles:
        assert job.loads is not None
        return _Load(index, procedures.buckles[index].pattern[0], job.loads[index], "the *BUCKLE load")
    if procedures.riks and index == len(job) - 1:
        return _Load(index, *riks_loads(job), "the load that the Riks step adds")
    return None


def _free(job: Job, span: Span, loads: Floats) -> Floats:
    free = free_part(job, span.fixed, loads.ravel())
    return free if np.abs(free).max() > _NO_LOAD * np.abs(loads).max() else 0 * free


def _corners(points: Floats) -> list[int]:
    """The vertices of the convex hull of these loads and no load, or all the loads if that cannot be found.

    The loads that a truss carries form a convex set, and so do those under which it is stable. So a load inside the
    hull has factors no lower than the least of the vertices'.
    """
    coordinates, spreads, _ = np.linalg.svd(points, full_matrices=False)
    rank = np.count_nonzero(spreads > _DEPENDENT * spreads[0])
    try:
        if 2 <= rank <= _HULL_DIMENSIONS:
            vertices = ConvexHull(np.vstack([coordinates[:, :rank], np.zeros(rank)])).vertices
            return sorted(vertices[vertices < len(points)].tolist())
    except QhullError:
        pass
    return list(range(len(points)))


def _factors(truss: Truss, load: _Load) -> tuple[Report, Error | None]:
    dead = load.dead if load.dead is not None and load.dead.any() else None
    limit, error = _limit(truss, load.live, dead)
    words = load.words and load.words + ", on top of the load before it" * (dead is not None)
    entry = {"loads": resultant(load.live), "scales": words, "limit": limit}
    return entry | {"buckling": _buckling(truss, load.live, dead)}, error


def _limit(truss: Truss, live: Floats, dead: Floats | None) -> tuple[Report, Error | None]:
    entry: Report = {"value": None, "lower": None, "upper": None, "members": [], "remark": None}
    try:
        found = limit_load(truss, live, dead)
    except (MechanismError, CollapseError) as error:
        remark = "it is a mechanism" if isinstance(error, MechanismError) else "the load before it is already too much"
        return entry | {"value": 0.0, "lower": 0.0, "upper": 0.0, "remark": remark}, error
    except ConvergenceError as error:
        return entry | {"remark": f"not found: {error}"}, error
    if found.factor == np.inf:
        cause = (
            "springs, or members with no limit, can carry it alone" if Limits(truss).exist else "no member has a limit"
        )
        return entry | {"remark": f"none: {cause}"}, None
    entry["members"] = mechanism_members(truss, found.mechanism, np.ones(len(truss.members), bool))
    return entry | {"value": found.factor, "lower": found.lower, "upper": found.upper}, None


def _buckling(truss: Truss, live: Floats, dead: Floats | None) -> Report:
    try:
        with quietly():
            factor = float(buckling(truss, live, dead).factors[0])
    except MechanismError:
        return {"value": None, "remark": "not found: unstressed, the structure is a mechanism"}
    except InstabilityError:
        return {"value": 0.0, "remark": "the load before it is already too much"}
    except (Error, MemoryError) as error:
        return {"value": None, "remark": f"not found: {str(error) or 'memory ran out'}"}
    if factor == np.inf:
        return {"value": None, "remark": "none: no multiple buckles it"}
    return {"value": factor, "remark": None if factor else "compression makes a free motion unstable"}


def _scaled(entry: Report, size: float) -> Report:
    """For `size` times the load."""

    def divided(part: Report) -> Report:
        return part | {key: part[key] / size for key in ("value", "lower", "upper") if part.get(key) is not None}

    loads = [size * value for value in entry["loads"]]
    limit = divided(entry["limit"])
    return entry | {"loads": loads, "limit": limit, "buckling": divided(entry["buckling"])}


def _lowest(entries: list[Report], key: str, kind: str) -> Report:
    """That part of the entry that governs, with its place. It is not `complete` if any factor was not found.

    The size of a reference load means nothing, so one governs only where there are no others.
    """
    entries = [each for each in entries if each["scales"] is None] or entries
    missing = [each for each in entries if (each[kind]["remark"] or "").startswith("not found")]
    finite = [each for each in entries if each[kind]["value"] is not None]
    least = min((each[kind]["value"] for each in finite), default=np.inf)
    lowest = [each for each in finite if each[kind]["value"] <= (1 + _TIED) * least]
    entry = (lowest or missing or entries)[0]
    return entry[kind] | {key: entry[key], "scales": entry["scales"], "loads": entry["loads"], "complete": not missing}


def _hardens(truss: Truss) -> bool:
    laws = laws_of(truss.material)
    return bool(not laws.bilinear or np.any(laws.isotropic) or np.any(laws.kinematic))


def _left_out(job: Job, truss: Truss) -> Iterator[str]:
    yield from member_limits_left_out(truss, True)
    if _hardens(truss):
        yield "hardening: the limit factor holds each member to its first yield force, so a run may carry more"
    if truss.nodes.shape[1] > 1:
        yield "the change of shape: a shallow truss can snap through far below both factors"
        slack = ", slack members" * bool(Limits(truss).slack.any())
        yield f"yield{slack} and imperfections in the buckling factor, which is linear and elastic"
    if job.displacements is not None or job.initial_strains is not None:
        yield "imposed displacements and initial strains in the buckling factor; they cannot change the limit factor"
    if Limits(truss).exist:
        yield "repeated loading, which can make the plastic strains grow below the limit load"
    yield from BEYOND_THE_MODEL
