"""What the readers and writers share: labels, distinct materials, and steps that are made on demand."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._arrays import Floats, Sparse
from .._problem import CURVE_LAWS
from ..errors import ModelError
from ..job import ComputedSteps
from ..material import PROPERTIES, laws_of
from ..truss import Truss

Terms = tuple[Sparse, Sparse]  # factors by step, and the patterns that they weight


class Combinations(ComputedSteps):
    """Step i is the sum of the sparse `patterns`, (p, size), weighted by row i of the sparse `factors`."""

    def __init__(self, factors: Sparse, patterns: Sparse, shape: tuple[int, ...]) -> None:
        self.factors, self.patterns, self._shape = sp.csr_array(factors), sp.csr_array(patterns), shape

    def __len__(self) -> int:
        return int(self.factors.shape[0])

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, range):
            return Combinations(self.factors[list(rows)], self.patterns, self._shape)
        (factors, patterns), total = (self.factors, self.patterns), np.zeros(self.patterns.shape[1])
        for entry in range(factors.indptr[rows], factors.indptr[rows + 1]):
            span = slice(*patterns.indptr[factors.indices[entry] :][:2])
            total[patterns.indices[span]] += factors.data[entry] * patterns.data[span]
        return total.reshape(self._shape)


def combined(parts: list[Terms], shape: tuple[int, ...]) -> Combinations | None:
    """The sum of the parts."""
    if not parts:
        return None
    factors, patterns = zip(*parts, strict=True)
    return Combinations(sp.hstack(factors), sp.vstack(patterns) if patterns[1:] else patterns[0], shape)


def labels_of(truss: Truss, first: int = 0) -> tuple[list[Any], list[Any]]:
    """The labels of the nodes and of the members; without any, the indices counted from `first`."""
    nodes, members = (
        list(range(first, first + count)) if labels is None else labels.tolist()
        for labels, count in ((truss.node_labels, len(truss.nodes)), (truss.member_labels, len(truss.members)))
    )
    return nodes, members


class Law(NamedTuple):
    """One member's material. `curve` holds rows of (plastic strain, stress), and `isotropic` holds beyond them.

    A cyclic steel has the `name` of its law, and that law's `parameters` in the kernel's order.
    """

    E: float
    yield_stress: float
    compression_yield_stress: float
    isotropic: float
    kinematic: float
    curve: Floats
    name: str = ""
    parameters: tuple[float, ...] = ()


def distinct_laws(truss: Truss, steels: Collection[str] = ()) -> tuple[list[Law], NDArray[np.intp]]:
    """The different laws, and each member's index among them. A cyclic steel is refused unless it is in `steels`."""
    material = laws_of(truss.material)
    table = material.table
    if others := set(table.names) - {*CURVE_LAWS, *steels}:
        raise ModelError(f"a deck or a table cannot take the law {min(others)}")
    columns = [*(getattr(material, key) for key in PROPERTIES), table.kind, table.first]
    rows, index = np.unique(np.column_stack(np.broadcast_arrays(*columns)), axis=0, return_inverse=True)
    laws = []
    for E, tension, compression, isotropic, kinematic, kind, first in rows.tolist():
        law = Law(E, tension, compression, isotropic, kinematic, np.array([[0, tension]]))
        name, parameters = table.names[int(kind)], table.parameters[int(first) :]
        if name == "piecewise":
            law = _with_curve(law, parameters[::2], parameters[1::2])
        elif name != "bilinear":
            count = 3 + 2 * int(parameters[0]) if name == "chaboche" else 4  # n, Q, b and n pairs; b, R0, cR1, cR2
            law = law._replace(name=name, parameters=tuple(parameters[:count].tolist()))
        laws.append(law)
    return laws, np.broadcast_to(index.ravel(), len(truss.members))


def _with_curve(law: Law, starts: Floats, moduli: Floats) -> Law:
    """The curve ends before the first start that is infinite."""
    end = 0
    while starts[end] < np.inf:
        end += 1
    gains = np.cumsum(np.r_[0, np.diff(starts[:end]) * moduli[: end - 1]])
    return law._replace(curve=np.c_[starts[:end], law.yield_stress + gains], isotropic=float(moduli[end - 1]))


def curve_fault(curve: Floats) -> tuple[int, str] | None:
    """The first wrong row of a table of (plastic strain, stress), and what is wrong with it."""
    if curve[0, 0] != 0 or not curve[0, 1] > 0:
        return 0, "the first point must have a positive stress and a plastic strain of 0"
    for wrong, message in (
        (np.diff(curve[:, 0]) <= 0, "the plastic strains must increase"),
        (np.diff(curve[:, 1]) < 0, "the stress must not fall: softening is not supported"),
    ):
        if wrong.any():
            return int(wrong.argmax()) + 1, message
    return None
