"""Load combinations and their envelopes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, Frozen
from ._model import Description, Model, describe
from ._problem import UNCHANGED
from ._verdicts import error_for, explained, listed, warn_of
from .analysis import checked_options, require_geometry, step_from
from .errors import Error, ModelError
from .results import ARRAYS, Step
from .solvers.control.drivers import Driver
from .solvers.control.superposition import Factors
from .solvers.findings import Failure
from .solvers.reduction import Reduction

_FIELDS = (*ARRAYS, "utilisation")


@dataclass(frozen=True, eq=False)
class Envelope:
    """The least and the greatest values of a result over the load combinations. `Combinations.envelope` returns one.

    The four arrays have the shape of the result, which is (m,) or (n, dim). Where combinations give equal values, the
    first of them is named.

    Attributes:
        field: The name of the result, such as "forces".
        low: The least value of each entry, with its sign.
        high: The greatest value of each entry, with its sign.
        low_in: The name of the combination that gives each least value.
        high_in: The name of the combination that gives each greatest value.
    """

    field: str
    low: Floats
    high: Floats
    low_in: NDArray[np.object_]
    high_in: NDArray[np.object_]


class Combinations(Frozen, Mapping[Any, Step | Error]):
    """The results of `combine`, as a read-only mapping from each combination's name to its `Step`.

    A combination that has no answer maps to the `Error` that it raised. The names keep the order in which they were
    given.

    Args:
        results: A mapping from each name to a `Step` or an `Error`.
    """

    _results: dict[Hashable, Step | Error]

    def __init__(self, results: Mapping[Any, Step | Error]) -> None:
        self._freeze(_results=dict(results))

    def __getitem__(self, name: Hashable) -> Step | Error:
        return self._results[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        failed = sum(isinstance(result, Error) for result in self.values())
        return f"<Combinations: {len(self) - failed} solved, {failed} failed>"

    def envelope(self, field: str, *, ignore_failed: bool = False) -> Envelope:
        """Find the least and the greatest value of a result over the combinations, entry by entry.

        Args:
            field: One of "displacements", "reactions", "forces", "stresses", "strains", "plastic_strains" and
                "utilisation".
            ignore_failed: Whether to leave out the combinations that failed, instead of raising an error.

        Returns:
            The extreme values, and the names of the combinations that give them.

        Raises:
            ModelError: There is no such field.
            Error: A combination has failed and `ignore_failed` is false, or all of them have failed.
        """
        if not isinstance(field, str) or field not in _FIELDS:
            raise ModelError(f"field must be one of {', '.join(map(repr, _FIELDS))}, not {field!r}")
        steps = {name: result for name, result in self.items() if isinstance(result, Step)}
        failed = {name: result for name, result in self.items() if isinstance(result, Error)}
        if not steps or (failed and not ignore_failed):
            advice = "Pass ignore_failed=True for the envelope of the others" if steps else "No other is left"
            raise Error(
                f"there is no envelope, since {len(failed)} of {len(self)} combinations failed: "
                f"{listed(list(failed), repr)}. {advice}"
            ) from next(iter(failed.values()), None)
        first, *others = (getattr(step, field) for step in steps.values())
        low, high = first.copy(), first.copy()
        low_at, high_at = np.zeros(first.shape, int), np.zeros(first.shape, int)
        for index, values in enumerate(others, 1):
            low_at[values < low], high_at[values > high] = index, index
            np.minimum(low, values, out=low)
            np.maximum(high, values, out=high)
        names = np.fromiter(steps, object)
        arrays = low, high, names[low_at], names[high_at]
        for array in arrays:
            array.setflags(write=False)
        return Envelope(field, *arrays)


def combine(
    model: Model, cases: Mapping[Any, ArrayLike], combinations: Mapping[Any, Mapping[Any, float]], **options: Any
) -> Combinations:
    """Solve load combinations, each in one step from the unloaded structure.

    Each kind of warning is given once, and names the first combination that has it.

    Args:
        model: The `Truss` or `System` to solve.
        cases: A mapping from the name of each load case to its loads, of shape (n, dim).
        combinations: A mapping from the name of each combination to its factors by case, such as
            `{"storm": {"dead": 1.0, "wind": 1.5}}`. A case that is left out has the factor 0.
        **options: Arguments of `Analysis`, such as `large_displacements`.

    Returns:
        A mapping from each combination's name to its `Step`. A combination that has no answer, as after a collapse,
        gets its `Error` instead.

    Raises:
        ModelError: A case is unknown, loads have the wrong shape, a factor is not a finite number, or an option is
            invalid.
    """
    described, settings = describe(model), checked_options(options)
    require_geometry(described.problem, settings)
    loads = checked_cases(described, cases)
    checked = checked_combinations(combinations, loads)
    reduction = Reduction(described.problem, UNCHANGED, settings.large_displacements)
    results: dict[Hashable, Step | Error] = {}
    with explained(described.names, reduction) as notices:
        solve = Driver(reduction, settings, notices).combinations(list(loads.values()), list(checked.values()))
        for name, factors in checked.items():
            try:
                results[name] = step_from(solve(factors), described.problem, reduction, UNCHANGED)
            except Failure as failure:
                results[name] = _named(error_for(reduction.finding(failure), described.names), name)
            except Error as error:
                results[name] = _named(error, name)
            warn_of(notices, described.names, reduction, f"first in combination {name!r}")
    return Combinations(results)


def _named(error: Error, name: Hashable) -> Error:
    """Without its traceback, which would keep the whole set-up alive."""
    error.args, error.__context__ = (f"combination {name!r}: {error}",), None
    return error.with_traceback(None)


def checked_cases(described: Description, cases: Any) -> dict[Hashable, Floats]:
    if not isinstance(cases, Mapping):
        raise ModelError(f"cases must map names to loads, not be a {type(cases).__name__}")
    return {name: described.nodal(f"the loads of case {name!r}", loads) for name, loads in cases.items()}


def checked_combinations(combinations: Any, cases: Mapping[Hashable, Floats]) -> dict[Hashable, Factors]:
    if not isinstance(combinations, Mapping):
        raise ModelError(f"combinations must map names to factors by case, not be a {type(combinations).__name__}")
    if not combinations:
        raise ModelError("combinations must have at least one combination")
    indices = {case: index for index, case in enumerate(cases)}
    checked: dict[Hashable, Factors] = {}
    for name, factors in combinations.items():
        if not isinstance(factors, Mapping):
            raise ModelError(f"combination {name!r} must map cases to factors, not be a {type(factors).__name__}")
        for case, factor in factors.items():
            if case not in cases:
                known = f"the cases are {listed(list(cases), repr)}" if cases else "there are no cases"
                raise ModelError(f"combination {name!r} has the unknown case {case!r}; {known}")
            if not _is_finite(factor):
                raise ModelError(
                    f"the factor of case {case!r} in combination {name!r} must be a finite number, not {factor!r}"
                )
        checked[name] = {indices[case]: float(factor) for case, factor in factors.items() if factor}
    return checked


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, Real) and math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False
