"""What a `Truss` and a `System` have in common: all that an analysis asks of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FINITE, Floats, Frozen, Truths, floats, require
from .errors import ModelError
from .material import Material

Sparse = Any  # SciPy's sparse arrays carry no type information


class Model(Frozen, ABC):
    """A *component* is one entry of the flattened displacements, fixed or not."""

    fixed: Truths
    nodes: Floats | None
    _material: Material
    _area: Floats
    _lengths: Floats
    _host: Sparse | None = None

    @abstractmethod
    def _compatibility(self) -> Sparse:
        """The CSR matrix from all components to the members' elongations."""

    @abstractmethod
    def _name_component(self, index: int) -> str: ...

    @abstractmethod
    def _name_motion(self, motion: Floats, node: int) -> str:
        """A node, or an unknown, and the direction in which it moves."""

    def _name_member(self, index: int) -> str:
        return f"member {index}"

    def _nodal(self, name: str, value: ArrayLike) -> Floats:
        """A checked copy of loads or displacements."""
        array = floats(name, value)
        if array.shape != self.fixed.shape:
            raise ModelError(f"{name} must have shape {self.fixed.shape}, but has shape {array.shape}")
        require(name, array, FINITE, self._name_component)
        return array

    def _imposed(self, value: ArrayLike) -> Floats:
        """A checked copy of imposed displacements."""
        array = self._nodal("displacements", value)
        stray = np.flatnonzero((array != 0) & ~self.fixed)
        if len(stray):
            raise ModelError(
                f"a displacement is imposed at {self._name_component(int(stray[0]))}, which is not fixed; "
                "mark it in the model's `fixed`"
            )
        return array

    def _initial_strains(self, value: ArrayLike) -> Floats:
        """A checked copy of initial strains."""
        array = floats("initial_strains", value)
        if array.shape != self._lengths.shape:
            raise ModelError(f"initial_strains must have shape {self._lengths.shape}, but has shape {array.shape}")
        require("initial_strains", array, FINITE, self._name_member)
        return array

    def _stiffnesses(self) -> Floats:
        return self._material.E * self._area / self._lengths


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise ModelError(f"the model must be a Truss or a System, not {type(model).__name__}")
    return model
