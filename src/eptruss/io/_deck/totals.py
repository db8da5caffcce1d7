"""From the values that a deck prescribes to a job's loads and initial strains."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._arrays import Floats, Sparse
from ..._problem import rotation
from .._parts import Combinations, Terms, combined
from .limits import Quota
from .mesh import Mesh
from .timeline import mapped


class Totals:
    """`masses`, `expansions` and `moduli` have one value an element; a mass is NaN where there is no density."""

    def __init__(
        self,
        mesh: Mesh,
        axes: dict[int, Floats] | None,
        masses: Floats,
        expansions: Floats,
        moduli: Floats,
        quota: Quota,
    ) -> None:
        self._mesh, self._expansions, self._moduli, self._quota = mesh, expansions, moduli, quota
        self.masses, self.shape = masses, (len(mesh.nodes), mesh.dim)
        self._turn = rotation(axes, self.shape) if axes else None

    @cached_property
    def _halves(self) -> Sparse:
        """From a value at each node to the mean of each element's ends."""
        members = self._mesh.members
        entries = np.full(members.size, 0.5), members.ravel(), 2 * np.arange(len(members) + 1)
        return sp.csr_array(entries, (len(members), len(self._mesh.nodes)))

    @cached_property
    def _weights(self) -> Sparse:
        """The nodal loads of a unit acceleration of each element along each axis."""
        return sp.kron(sp.diags_array(np.nan_to_num(self.masses)) @ self._halves, sp.eye_array(self._mesh.dim), "csr")

    def loads(self, forces: Terms | None, gravity: Terms | None, place: str) -> Combinations | None:
        """The forces are along their nodes' axes, and gravity along the global ones."""
        parts = [mapped(forces, self._turn, self._quota, place)] if forces else []
        parts += [mapped(gravity, self._weights, self._quota, place)] if gravity else []
        return combined(parts, self.shape)

    def strains(
        self, temperatures: Terms | None, stresses: Floats | None, stressed: Floats, place: str
    ) -> Combinations | None:
        """Of the members. The initial `stresses` count in each increment by its value in `stressed`."""
        members, parts = np.flatnonzero(~self._mesh.grounded), []
        if temperatures:
            expansion = self._halves[members].T @ sp.diags_array(self._expansions[members])
            parts.append(mapped(temperatures, expansion, self._quota, place))
        if stresses is not None:
            parts.append(
                (sp.csr_array(stressed[:, None]), sp.csr_array(-stresses[None, members] / self._moduli[members]))
            )
        return combined(parts, (len(members),))
