"""The plain records that pass between a model and the solvers. Their arrays are in the user's order."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from ._arrays import Floats, Indices, Sparse, Truths
from .errors import ModelError

T = TypeVar("T")

_AT_EULER = 1 - 1e-7  # within the accuracy of a solve
_ONE = np.zeros(1, np.int32)

CURVE_LAWS = frozenset({"bilinear", "piecewise"})  # those whose state is the accumulated plastic strain


class LawTable(NamedTuple):
    """Member i has the law `names[kind[i]]`, whose own parameters begin at `first[i]`. One entry may serve all.

    A name is that of a module in `_kernel/laws`.
    """

    names: tuple[str, ...] = ("bilinear",)
    kind: Indices = _ONE
    first: Indices = _ONE
    parameters: Floats = np.zeros(0)
    state_size: int = 1  # the numbers that each member keeps: the most that any of the laws needs


class Curves(NamedTuple):
    """Isotropic hardening curves, stored end to end.

    Segment j holds from the accumulated plastic strain `starts[j]` with the plastic modulus
    `moduli[j]`. A curve opens with a start of 0 and is closed by an entry whose start is inf.
    `first` locates each member's curve; one entry serves all members.
    """

    first: Indices
    starts: Floats
    moduli: Floats

    @classmethod
    def from_rows(cls, starts: Floats, moduli: Floats) -> Curves:
        """One curve from each row of the two arrays."""
        closed = ((0, 0), (0, 1))
        first = np.arange(len(starts), dtype=np.int32) * np.int32(starts.shape[1] + 1)
        return cls(first, np.pad(starts, closed, constant_values=np.inf).ravel(), np.pad(moduli, closed).ravel())

    def table(self) -> LawTable:
        return LawTable(("piecewise",), 0 * self.first, 2 * self.first, np.c_[self.starts, self.moduli].ravel())


class Laws(NamedTuple):
    """The members' materials. Each property is a scalar or has one value a member."""

    E: float | Floats
    yield_stress: float | Floats
    compression_yield_stress: float | Floats
    isotropic: float | Floats
    kinematic: float | Floats
    members: int | None = None  # their number, if any property varies
    table: LawTable = LawTable()
    # The plastic strain at which a deck's table of kinematic hardening ended; inf for members with no such table.
    table_end: float | Floats | None = None

    @property
    def bilinear(self) -> bool:
        return self.table.names == ("bilinear",)

    def of_members(self, kept: Indices) -> Laws:
        changes: dict[str, Any] = {name: x[kept] for name, x in self._asdict().items() if isinstance(x, np.ndarray)}
        if len(self.table.kind) > 1:
            changes["table"] = self.table._replace(kind=self.table.kind[kept], first=self.table.first[kept])
        return self._replace(members=self.members and len(kept), **changes)

    def curves(self, purpose: str) -> Curves:
        """The isotropic hardening as curves, even where it is linear. A law that has none is refused for `purpose`."""
        if others := set(self.table.names) - CURVE_LAWS:
            raise ModelError(f"{purpose} cannot take the law {min(others)}")
        if self.bilinear:
            moduli = np.reshape(self.isotropic, (-1, 1))
            return Curves.from_rows(np.zeros(moduli.shape), moduli)
        return Curves(self.table.first // 2, *self.table.parameters.reshape(-1, 2).T)


class Memo:
    """What has been worked out from these nodes, bars and supports alone, for all the problems that share them.

    Nothing that it holds may ever change. Threads then need no lock, which a fork could leave held: at worst, two of
    them work out the same thing. A pickled copy starts empty.
    """

    def __init__(self, nodes: Floats, ends: Indices, fixed: Truths) -> None:
        self._arrays = nodes, ends, fixed
        self._known: dict[Hashable, Any] = {}
        self.rigid = False  # known to have no free motions

    def note_rigid(self) -> None:
        self.rigid = True

    def fits(self, problem: Problem) -> bool:
        nodes, ends, fixed = self._arrays
        return problem.nodes is nodes and problem.ends is ends and problem.fixed is fixed

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        if key not in self._known:
            self._known.setdefault(key, work_out())
        return self._known[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, self._arrays


class Problem(NamedTuple):
    """Bars between `ends`, or else members whose elongations are `matrix` times the displacements.

    A *component* is one entry of the flattened displacements, fixed or not.
    """

    fixed: Truths
    nodes: Floats | None
    ends: Indices | None
    lengths: Floats
    areas: Floats
    laws: Laws
    matrix: Sparse = None
    host: Sparse | None = None
    euler: Floats | None = None  # the most compression that each member bears
    memo: Memo | None = None
    springs: Sparse | None = None  # of a truss: a row for each, whose Gram matrix is the host
    # As the user gave them. solvers/reduction.py turns these two into the third, and into more fixed components.
    axes: Mapping[int, Floats] | None = None
    ties: Sparse | None = None
    dependence: Sparse | None = None  # N, where the nodes move by x + Nx; a row is empty unless its component is fixed

    def compatibility(self) -> Sparse:
        """B, the CSR matrix from all components to the members' elongations."""
        if self.ends is None or self.nodes is None:
            return self.matrix
        directions = (self.nodes[self.ends[:, 1]] - self.nodes[self.ends[:, 0]]) / self.lengths[:, None]
        return with_dependence(bar_matrix(self.ends, directions, len(self.nodes)), self.dependence)

    def stiffnesses(self) -> Floats:
        return self.laws.E * self.areas / self.lengths

    def buckled(self, forces: Any) -> Truths:
        """Which members are at their Euler load."""
        return np.zeros(len(forces), bool) if self.euler is None else forces <= -_AT_EULER * self.euler

    def first_limits(self) -> Floats:
        """(2, m): the tension and the compression at which each member first yields, bows or goes slack."""
        compression = self.laws.compression_yield_stress * self.areas
        compression = compression if self.euler is None else np.minimum(compression, self.euler)
        return np.array([self.laws.yield_stress * self.areas, compression])

    def tangent(self, weights: Floats, deformed: State | None) -> Sparse:
        """Over all components, for members of these stiffnesses; in the shape and under the forces of `deformed`."""
        if deformed is None or deformed.forces is None or self.nodes is None or self.ends is None:
            B = self.compatibility()
            K = B.T @ sp.diags_array(weights) @ B
            return sp.csr_array(K if self.host is None else K + self.host)
        directions, lengths = self.deformed_bars(np.asarray(deformed.displacements))
        rows = stressed_rows(self.ends, directions, len(self.nodes))
        K = rows.T @ sp.diags_array(row_weights(weights, deformed.forces / lengths, directions.shape[1])) @ rows
        return sp.csr_array(K if self.host is None else K + self.host)

    def deformed_bars(self, displacements: Floats) -> tuple[Floats, Floats]:
        """Their directions and lengths."""
        spans = sum(np.diff(np.asarray(x)[self.ends], axis=1)[:, 0] for x in (self.nodes, displacements))
        lengths = np.linalg.norm(spans, axis=1)
        return spans / lengths[:, None], lengths

    def internal_forces(self, state: State, deformed: bool) -> Floats:
        """What the members and the host put on the nodes, reversed."""
        u, B = np.asarray(state.displacements), self.compatibility()
        if deformed and self.ends is not None:
            B = bar_matrix(self.ends, self.deformed_bars(u)[0], len(u))
        return (B.T @ state.forces + (0 if self.host is None else self.host @ u.ravel())).reshape(u.shape)

    def with_springs(self, rows: Sparse) -> Problem:
        host = sp.csr_array(rows.T @ rows)
        host.sort_indices()  # now, and not while several threads read it
        return self._replace(springs=rows, host=host)

    def of_members(self, kept: Indices) -> Problem:
        """The same without the other members."""
        names = "ends", "matrix", "euler", "lengths", "areas"
        changes = {name: values[kept] for name in names if (values := getattr(self, name)) is not None}
        return self._replace(laws=self.laws.of_members(kept), memo=None, **changes)


def with_dependence(rows: Sparse, dependence: Sparse | None) -> Sparse:
    """Rows that act on the nodes' movements, as rows on the components."""
    return rows if dependence is None else sp.csr_array(rows + rows @ dependence)


def rotation(axes: Mapping[int, Floats] | None, shape: tuple[int, ...]) -> Sparse:
    """From the flat global components to those along each node's axes."""
    if not axes:
        return sp.eye_array(int(np.prod(shape)), format="csr")
    blocks = np.tile(np.eye(shape[1]), (shape[0], 1, 1))
    blocks[list(axes)] = list(axes.values())
    matrix = sp.bsr_array((blocks, np.arange(shape[0]), np.arange(shape[0] + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix


def bar_matrix(ends: Indices, directions: Floats, nodes: int) -> Sparse:
    """The compatibility matrix of bars with the given unit directions, over all components."""
    m, dim = directions.shape
    index = np.int32 if 2 * dim * m < 2**31 else np.int64
    columns = (ends[:, :, None] * dim + np.arange(dim, dtype=index)).ravel()
    rows = np.arange(m + 1, dtype=index) * (2 * dim)
    return sp.csr_array((np.hstack([-directions, directions]).ravel(), columns, rows), shape=(m, nodes * dim))


def stressed_rows(ends: Indices, directions: Floats, nodes: int) -> Sparse:
    """B, and below it the change of each bar's span along each axis. Their Gram matrix holds a geometric stiffness."""
    dim = directions.shape[1]
    components = (ends[:, None, :] * dim + np.arange(dim, dtype=ends.dtype)[:, None]).reshape(-1, 2)
    spans = bar_matrix(components, np.ones((len(components), 1)), nodes * dim)
    B = bar_matrix(ends, directions, nodes)  # whose zeros must stay, for the directions will change
    arrays = np.r_[B.data, spans.data], np.r_[B.indices, spans.indices], np.r_[B.indptr, B.nnz + spans.indptr[1:]]
    return sp.csr_array(arrays, shape=(len(ends) * (1 + dim), nodes * dim))


def row_weights(axial: Floats, across: Floats, dim: int) -> Floats:
    """For those rows, from each bar's stiffness along it and at right angles."""
    return np.concatenate([axial - across, np.repeat(across, dim)])


class Actions(NamedTuple):
    """The checked totals of a step. None is zero."""

    loads: Floats | None = None
    displacements: Floats | None = None
    initial_strains: Floats | None = None

    def plus(self, loads: Floats) -> Actions:
        return self._replace(loads=loads if self.loads is None else self.loads + loads)


def difference(new: Floats | None, old: Floats | None) -> Floats | None:
    """new − old, where None is zero."""
    if old is None:
        return new
    return -old if new is None else new - old


class State(NamedTuple):
    """All that an increment needs of the past. The default is the virgin state."""

    actions: Actions = Actions()
    displacements: Floats | None = None
    forces: Floats | None = None
    plastic_strains: Floats | None = None
    internal: Floats | None = None  # the laws' own states, member by member
    trial_forces: Floats | None = None  # the forces, except that an open gap counts as stretch
    tangents: Floats | None = None  # the members' tangent stiffnesses in the increment that led here, unless elastic
    warm: tuple[Floats, Floats] | None = None  # the paper's warm start; it never changes the answer
    flow: Floats | None = None  # the last increment's displacements beyond the elastic response, under constant loads
    changed: bool = False  # members or supports have come or gone since, so that it is out of balance


class Stage(NamedTuple):
    """The structure as `Analysis.change` has left it. None stands for the model's own."""

    active: Truths | None = None
    fixed: Truths | None = None
    origins: Floats | None = None  # where the supports that came later found their nodes, along the nodes' axes


UNCHANGED = Stage()
