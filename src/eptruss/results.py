"""What an analysis returns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, Frozen
from ._model import Model

ARRAYS = ("displacements", "reactions", "forces", "stresses", "strains", "plastic_strains")
FIELDS = (*ARRAYS, "iterations", "residual", "method")


class Record(NamedTuple):
    """The objective and the dimensionless equilibrium residual after each iteration of `APG(record=True)`."""

    objective: Floats
    residual: Floats


class Progress(NamedTuple):
    """What a callback sees of a solve that is under way."""

    iterations: int
    residual: float
    method: str


class Step(Frozen):
    """The state after one increment. Immutable.

    `displacements` and `reactions` are shaped like the loads; a reaction is the force that the
    support puts on the structure. The other arrays have one value a member. `strains` leaves out the
    initial strain, and includes the gap of a slack member. `residual` is the largest out-of-balance
    force over the force scale of the increment.
    """

    displacements: Floats
    forces: Floats
    plastic_strains: Floats
    iterations: int
    residual: float
    method: str
    record: Record | None = None
    _source: tuple[Model, Floats, Floats]  # with the trial forces and the reactions at the fixed components

    def __init__(self, **fields: Any) -> None:
        self._freeze(**fields)
        if self.record is not None:
            for array in self.record:
                array.setflags(write=False)

    # These are found on first use, unless they were given.

    @cached_property
    def reactions(self) -> Floats:
        model, _, values = self._source
        reactions = np.zeros(model.fixed.shape)
        reactions[model.fixed] = values
        return _read_only(reactions)

    @cached_property
    def stresses(self) -> Floats:
        return _read_only(self.forces / self._source[0]._area)

    @cached_property
    def strains(self) -> Floats:
        model, trial_forces, _ = self._source
        return _read_only(trial_forces / (model._material.E * model._area) + self.plastic_strains)

    def __getstate__(self) -> dict[str, Any]:
        return {field: getattr(self, field) for field in (*FIELDS, "record")}  # without the model

    def __repr__(self) -> str:
        return (
            f"<Step by {self.method}: {self.iterations} iterations, residual {self.residual:.1e}, "
            f"largest displacement {np.abs(self.displacements).max():.6g}>"
        )


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def _stacked(field: str) -> Any:
    return cached_property(lambda history: _read_only(np.array([getattr(step, field) for step in history])))


class History(Frozen, Sequence[Step]):
    """A sequence of `Step`s, with each of their fields also stacked along a first axis.

    `factors` holds each step's load factor after a pushover, and is None otherwise.
    """

    displacements: Floats = _stacked("displacements")
    reactions: Floats = _stacked("reactions")
    forces: Floats = _stacked("forces")
    stresses: Floats = _stacked("stresses")
    strains: Floats = _stacked("strains")
    plastic_strains: Floats = _stacked("plastic_strains")
    iterations: NDArray[np.int64] = _stacked("iterations")
    residual: Floats = _stacked("residual")
    method: NDArray[np.str_] = _stacked("method")
    factors: Floats | None
    _steps: tuple[Step, ...]

    def __init__(self, steps: Iterable[Step], factors: ArrayLike | None = None) -> None:
        self._freeze(_steps=tuple(steps), factors=None if factors is None else np.array(factors, float))

    def __len__(self) -> int:
        return len(self._steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> History: ...

    def __getitem__(self, index: int | slice) -> Step | History:
        if isinstance(index, slice):
            return History(self._steps[index], None if self.factors is None else self.factors[index])
        return self._steps[index]

    def __getstate__(self) -> dict[str, Any]:
        return {"_steps": self._steps, "factors": self.factors}  # without the stacked copies

    def __repr__(self) -> str:
        return f"<History of {len(self)} steps>"

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file. An older file at `path` stays whole until the new one is."""
        from . import _storage

        _storage.save_history(self, path)

    @staticmethod
    def load(path: str | PathLike[str]) -> History:
        """Read what `save` wrote."""
        from . import _storage

        return _storage.load_history(path)
