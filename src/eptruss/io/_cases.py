"""A truss with load cases and their combinations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._arrays import Floats, Frozen
from .._model import describe
from ..combine import Combinations, checked_cases, checked_combinations, combine
from ..errors import ModelError
from ..job import Job
from ..truss import Truss
from . import _parts


class LoadCases(Frozen):
    """A truss with its load cases and their combinations. `read` returns one for tables that have combinations.

    It holds the arguments of `combine`, checked and copied. It is no `Job` and has no steps, for its combinations do
    not follow one another.

    Args:
        model: The `Truss`.
        cases: A mapping from the name of each load case to its loads, of shape (n, dim).
        combinations: A mapping from the name of each combination to its factors by case, such as
            `{"storm": {"dead": 1.0, "wind": 1.5}}`.

    Attributes:
        model: The `Truss`.

    Raises:
        ModelError: The model is no `Truss`, a name is not text, a case is unknown, loads have the wrong shape, or a
            factor is not a finite number.
    """

    model: Truss
    _cases: dict[str, Floats]
    _combinations: dict[str, dict[str, float]]

    def __init__(
        self, model: Truss, cases: Mapping[str, ArrayLike], combinations: Mapping[str, Mapping[str, float]]
    ) -> None:
        if not isinstance(model, Truss):
            raise ModelError(f"LoadCases needs a Truss, not a {type(model).__name__}")
        loads = checked_cases(describe(model), cases)
        checked_combinations(combinations, loads)
        for name in (*loads, *combinations):
            if not isinstance(name, str):
                raise ModelError(f"the names of cases and combinations must be text, but one is {name!r}")
        for array in loads.values():
            array.setflags(write=False)
        factors = {name: {case: float(each[case]) for case in each} for name, each in combinations.items()}
        self._freeze(model=model, _cases=loads, _combinations=factors)

    @property
    def cases(self) -> Mapping[str, Floats]:
        """A read-only mapping from the name of each load case to its loads, of shape (n, dim)."""
        return MappingProxyType(self._cases)

    @property
    def combinations(self) -> Mapping[str, Mapping[str, float]]:
        """A read-only mapping from the name of each combination to its factors by case."""
        return MappingProxyType({name: MappingProxyType(each) for name, each in self._combinations.items()})

    def run(self, **options: Any) -> Combinations:
        """Solve each combination in one step from the unloaded structure, as `combine` does.

        Args:
            **options: Arguments of `Analysis`, such as `large_displacements`.

        Returns:
            A mapping from each combination's name to its `Step`, or to the `Error` that it raised.

        Raises:
            ModelError: An option is invalid.
        """
        return combine(self.model, self._cases, self._combinations, **options)

    def __repr__(self) -> str:
        return f"<LoadCases: {len(self._combinations)} combinations of {len(self._cases)} cases on {self.model!r}>"


def totals_job(cases: LoadCases) -> Job:
    """A job with each combination's loads as a step. It is for asking about those loads, and never to be run."""
    columns = {case: index for index, case in enumerate(cases.cases)}
    factors = sp.dok_array((len(cases.combinations), len(columns)))
    for row, each in enumerate(cases.combinations.values()):
        for case, factor in each.items():
            factors[row, columns[case]] = factor
    patterns = sp.csr_array(np.reshape(list(cases.cases.values()), (len(columns), cases.model.fixed.size)))
    return Job(cases.model, _parts.Combinations(factors, patterns, cases.model.fixed.shape))


def combined_loads(cases: LoadCases | None) -> Callable[[Any], Floats | None]:
    """What gives a combination's loads from its name. Without `cases` they are not known, and it gives None."""
    if cases is None:
        return lambda _: None
    loads, indices = totals_job(cases).loads, {name: index for index, name in enumerate(cases.combinations)}
    assert loads is not None
    return lambda name: loads[indices[name]]
