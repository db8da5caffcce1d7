"""A deck's steps that are more than totals to reach: paths by arc length, perturbations, and late supports."""

from __future__ import annotations

import copy
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Truths
from .._model import describe
from .._problem import rotation
from ..analysis import Analysis
from ..errors import Error
from ..job import Job
from ..material import Material
from ..results import CriticalPoint, History, Step
from ..stability import buckling
from ..truss import Truss

Call = Callable[..., Any]  # makes a call that may take long: call(task, *arguments)

_LARGE_STRAIN = 0.01  # here a logarithmic strain on a shrinking area changes an elastic bar's force by 1.5%
_INELASTIC = 1e-6  # of the largest strain: more than the solver's error


class Riks(NamedTuple):
    """What ends a *STATIC, RIKS step: a number of steps, a load factor, or a displacement at a node and axis."""

    most_steps: int
    factor: float | None = None
    control: tuple[int, int] | None = None
    displacement: float = 0.0


class Buckle(NamedTuple):
    """A *BUCKLE step: the load to scale, as a sequence of one, and the number of modes."""

    pattern: Sequence[Floats]
    modes: int


class Procedures(NamedTuple):
    """`buckles` is by the index of a step that repeats the totals before it. `riks` is of the last step.

    `linear` has the supports of each static perturbation: an elastic step from the virgin state, which the other steps
    do not see. `shares` has, by step, how much of the displacement at which a late support found its node is taken
    back. A deck's imposed displacements are places, so that is all of it once they are reached.
    """

    buckles: dict[int, Buckle]
    riks: Riks | None
    linear: dict[int, Truths]
    shares: Sequence[Floats] | None


class Solved(NamedTuple):
    """A step, with its load factor if it is on a path, and the critical points or buckling modes found at it."""

    step: Step
    factor: float | None = None
    points: tuple[CriticalPoint, ...] = ()


class DeckJob(Job):
    """The job of a deck with NLGEOM or any `Procedures`. A Riks step counts as one, with its reference load."""

    _procedures: Procedures

    def __init__(self, model: Truss, *totals: Any, procedures: Procedures, **options: Any) -> None:
        super().__init__(model, *totals, **options)
        self._freeze(_procedures=procedures)

    def run(self, **options: Any) -> History:
        options.setdefault("large_displacements", self.large_displacements)
        analysis = Analysis(self.model, **options)
        done: list[Solved] = []
        try:
            for solved in solve_steps(self, analysis):
                done.append(solved)
        except Error as error:
            error.history = history_of(done)
            raise
        return history_of(done)


def procedures_of(job: Job) -> Procedures:
    return job._procedures if isinstance(job, DeckJob) else Procedures({}, None, {}, None)  # noqa: SLF001


def most_steps(job: Job) -> int:
    """How many steps a run may give."""
    riks = procedures_of(job).riks
    return len(job) - 1 + riks.most_steps if riks else len(job)


def supports_at(job: Job, index: int) -> Truths:
    changed = [change["fixed"] for step, change in job.changes.items() if step <= index and "fixed" in change]
    return procedures_of(job).linear.get(index, changed[-1] if changed else job.model.fixed)


def before_riks(job: Job) -> int | None:
    """The step that the last one goes on from."""
    linear = procedures_of(job).linear
    return next((index for index in reversed(range(len(job) - 1)) if index not in linear), None)


def riks_loads(job: Job) -> tuple[Floats, Floats]:
    """The pattern that the last step scales, and the dead load."""
    assert job.loads is not None
    dead = np.zeros(job.model.fixed.shape) if (before := before_riks(job)) is None else job.loads[before]
    return job.loads[-1] - dead, dead


def loads_at(job: Job | None, number: int, factor: float | None = None) -> Floats | None:
    """The total loads of a step, counted from 1, if it has any that are known. On a Riks path that takes its factor."""
    if job is None or job.loads is None:
        return None
    if procedures_of(job).riks and number >= len(job):
        pattern, dead = riks_loads(job)
        return None if factor is None else dead + factor * pattern
    return job.loads[number - 1] if number <= len(job) else None


def history_of(done: Iterable[Solved]) -> History:
    """The steps before a path have a factor of 0."""
    done = list(done)
    factors = [each.factor or 0.0 for each in done] if any(each.factor is not None for each in done) else None
    points = [point._replace(index=index) for index, each in enumerate(done) for point in each.points]
    return History([each.step for each in done], factors, critical_points=points)


def solved_in(history: History) -> list[Solved]:
    """The inverse of `history_of`."""
    factors = [None] * len(history) if history.factors is None else history.factors.tolist()
    return [
        Solved(step, factor, tuple(point for point in history.critical_points if point.index == index))
        for index, (step, factor) in enumerate(zip(history, factors, strict=True))
    ]


def _directly(task: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return task(*arguments, **keywords)


def solve_steps(job: Job, analysis: Analysis, call: Call = _directly) -> Iterator[Solved]:
    """Every step of any job. An error names its step, counted from 0, and comes after all that converged."""
    count, watched = 0, isinstance(job, DeckJob) and job.large_displacements
    try:
        for solved in _each_step(job, analysis, call):
            if watched and np.abs(solved.step.strains).max() > _LARGE_STRAIN:
                watched = False
                _warn_of_strain(job, solved.step)
            count += 1
            yield solved
    except Error as error:
        error.args = (f"step {count}: " + re.sub(r"^step \d+: ", "", str(error)),)
        raise


def _each_step(job: Job, analysis: Analysis, call: Call) -> Iterator[Solved]:
    buckles, riks, linear, _ = procedures_of(job)
    count, moves, elastic = len(job) - bool(riks), _Moves(job, analysis), _Perturbations(job, analysis)
    general, changes = [index for index in range(count) if index not in linear], job.changes
    if linear:  # a check of the first step may have left the analysis on that step's own supports
        analysis.change(fixed=job.model.fixed)
    steps = analysis.steps(
        _Lazy(general, partial(_item, job.loads)),
        _Lazy(general, moves.at),
        _Lazy(general, partial(_item, job.initial_strains)),
        changes={number: changes[index] for number, index in enumerate(general) if index in changes},
    )
    for index in range(count):
        step = call(elastic.solve, index) if index in linear else call(next, steps)
        yield Solved(step, None, call(_modes, job, index, step) if index in buckles else ())
    if riks:
        yield from _Path(job, riks, analysis, moves.at(count)).follow(call)


def _item(totals: Sequence[Floats] | None, index: int) -> Floats | None:
    return None if totals is None else totals[index]


class _Lazy:
    """The totals of some steps, each made when its turn comes. Their number guides the choice of the method."""

    def __init__(self, indices: list[int], make: Callable[[int], Floats | None]) -> None:
        self._indices, self._make = indices, make

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[Floats | None]:
        return map(self._make, self._indices)


class _Moves:
    """Imposed displacements as an `Analysis` counts them: from where each support found its node."""

    def __init__(self, job: Job, analysis: Analysis) -> None:
        self._job, self._analysis, self._changes = job, analysis, job.changes
        self._shares, self._found = procedures_of(job).shares, np.zeros(job.model.fixed.shape)

    def at(self, index: int) -> Floats | None:
        """To be asked for each step in turn, before its change is made."""
        model, given, last = self._job.model, _item(self._job.displacements, index), self._analysis.committed
        if self._shares is None:
            return given
        if last is not None and "fixed" in self._changes.get(index, {}):
            assert isinstance(model, Truss)
            places = rotation(model.axes, model.fixed.shape) @ last.displacements.ravel()
            self._found = np.where(self._analysis.fixed, self._found, places.reshape(model.fixed.shape))
        return (0.0 if given is None else given) - self._shares[index] * self._found


class _Perturbations:
    """Solves static perturbations on the elastic structure, with the members that are active in `base`."""

    def __init__(self, job: Job, base: Analysis) -> None:
        self._job, self._base = job, base

    @cached_property
    def _elastic(self) -> Analysis:
        model = self._job.model
        assert isinstance(model, Truss)
        return Analysis(model.replace(material=Material(model.material.E)))

    def solve(self, index: int) -> Step:
        job = self._job
        self._elastic.change(self._base.active, procedures_of(job).linear[index])
        return self._elastic.trial(
            *(_item(each, index) for each in (job.loads, job.displacements, job.initial_strains))
        )


def _warn_of_strain(job: Job, step: Step) -> None:
    member = describe(job.model).names.member(int(np.abs(step.strains).argmax()))
    warnings.warn(
        f"the strain of {member} passes {_LARGE_STRAIN:.0%}, so the strain measure matters. Here a strain is the "
        "change of length over the first length, and areas are constant. With NLGEOM, Abaqus takes logarithmic "
        "strains and changing areas, and CalculiX has measures of its own, so their results differ by about as much "
        "as the strain, or more",
        stacklevel=4,
    )


def _modes(job: Job, index: int, base: Step) -> tuple[CriticalPoint, ...]:
    """The finite factors of a *BUCKLE step, each as a bifurcation."""
    assert isinstance(job.model, Truss)
    assert job.loads is not None
    request = procedures_of(job).buckles[index]
    inelastic = np.abs(base.strains - base.stresses / job.model.material.E)
    if inelastic.max() > _INELASTIC * np.abs(base.strains).max():
        member = describe(job.model).names.member(int(inelastic.argmax()))
        message = f"*BUCKLE takes every member as elastic, but {member} has yielded or gone slack in the steps before"
        warnings.warn(message, stacklevel=1)
    found = buckling(job.model, request.pattern[0], job.loads[index], modes=request.modes)
    if not np.isfinite(found.factors[0]):
        warnings.warn("*BUCKLE finds no mode: no positive multiple of its load buckles the structure", stacklevel=1)
    return tuple(
        CriticalPoint(factor, "bifurcation", mode, index)
        for factor, mode in zip(found.factors.tolist(), found.modes, strict=True)
        if factor < np.inf
    )


class _Path:
    """One Riks step."""

    def __init__(self, job: Job, riks: Riks, analysis: Analysis, displacements: Floats | None) -> None:
        self._riks, self._analysis, (self._pattern, self._dead) = riks, analysis, riks_loads(job)
        self._imposed = {"displacements": displacements, "initial_strains": _item(job.initial_strains, -1)}
        self._done: list[Solved] = []
        self._before = copy.copy(analysis)  # at the step before the one that passes an end
        self._passed: dict[str, float] = {}  # by the kind of end: the share of the last step at which it lies

    def follow(self, call: Call) -> Iterator[Solved]:
        try:
            call(self._trace)
        except (Error, KeyboardInterrupt) as error:
            history = getattr(error, "history", None)
            yield from self._done if history is None else solved_in(history)
            raise
        yield from self._done

    def _trace(self) -> None:
        riks = self._riks
        path = self._analysis.trace(self._pattern, self._dead, until=self._ends, max_steps=riks.most_steps)
        self._done = solved_in(path)
        if self._passed:
            self._stop_at_end()
        elif riks.factor is not None or riks.control is not None:
            factor = self._done[-1].factor
            warnings.warn(
                f"the Riks step ends after its {len(path):,} increments, at a load factor of {factor:.6g}, "
                "and has not reached the factor or displacement on its card; raise INC on the *STEP",
                stacklevel=1,
            )

    def _ends(self, step: Step, factor: float) -> bool:
        riks, previous = self._riks, self._before.committed
        start = (self._done[-1].factor or 0.0) if self._done else 0.0
        self._done.append(Solved(step, factor))
        if riks.factor is not None and factor >= riks.factor:
            self._passed["factor"] = (riks.factor - start) / (factor - start)
        if riks.control is not None:
            old, new = previous.displacements[riks.control] if previous else 0.0, step.displacements[riks.control]
            if old < riks.displacement <= new or new <= riks.displacement < old:
                self._passed["displacement"] = (riks.displacement - old) / (new - old)
        if self._passed or len(self._done) == riks.most_steps:
            return True
        self._before = copy.copy(self._analysis)
        return False

    def _stop_at_end(self) -> None:
        """Take the last step again, as far as the end that it passed. Where that state cannot be held, it stays."""
        previous = self._before.committed
        start = 0.0 if previous is None else previous.displacements
        with suppress(Error):
            end = self._step_to_end()
            passed, reached = self._done[-1].step.displacements, end.step.displacements
            if np.linalg.norm(reached - passed) <= np.linalg.norm(start - passed):  # else it is on another branch
                self._done[-1] = end

    def _step_to_end(self) -> Solved:
        riks, analysis = self._riks, self._before
        if min(self._passed, key=self._passed.__getitem__) == "factor":
            assert riks.factor is not None
            return Solved(analysis.step(self._dead + riks.factor * self._pattern, **self._imposed), riks.factor)
        assert riks.control is not None
        return solved_in(analysis.push(self._pattern, riks.control, [riks.displacement], self._dead, **self._imposed))[
            0
        ]
