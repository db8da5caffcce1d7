"""A model renumbered for the core. Solvers work in this order; states and results are in the user's."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._arrays import POSITIVE, Floats, Indices, require
from .._model import Model, Sparse
from .._threads import available_threads
from ..truss import Truss, bar_matrix
from .factorise import csr_arrays

_MEMBERS_A_THREAD = 3000  # below this, waiting at the barriers costs more than a thread saves
_MOST_THREADS = 256
_TINY = np.arange(12, dtype=np.int32)  # so few nodes keep their numbers


class Layout:
    """A *node* is `dim` consecutive components; a `System` without geometry has one a node."""

    host: Sparse | None = None
    arrays: tuple[Any, ...]
    edges: Indices
    node_order: Indices
    member_order: Indices
    widest: int  # nodes in the widest breadth-first level: about the largest cross-section

    def __init__(self, model: Model, threads: int | None) -> None:
        self.model = model
        self.count = m = len(model._lengths)
        self.geometry: Floats | None = model.nodes
        self.dim = 1 if model.nodes is None else model.nodes.shape[1]
        self.size = model.fixed.size
        self.nodes = self.size // self.dim
        if threads is None:
            threads = 1 if m < 2 * _MEMBERS_A_THREAD else min(available_threads(), m // _MEMBERS_A_THREAD)
        self.threads = min(threads, _MOST_THREADS, m)
        self.parts = self.threads if _core.HAS_OPENMP else 1
        if isinstance(model, Truss):
            self._arrange_bars(model)
        else:
            self._arrange_matrix()
        self.operator = self.new_operator()
        self.members = _core.Members(self.member_order, model._material, model._area, model._lengths)
        self.point = _core.Iterate(self.operator, self.members, self.node_order, model.fixed)
        self.unknowns = self.size - int(np.count_nonzero(model.fixed))
        require("E·area/length", self.members.stiffness, POSITIVE, self._name_member)

    def _name_member(self, index: int) -> str:
        return self.model._name_member(self.member_order[index])

    def _arrange_bars(self, truss: Truss) -> None:
        if self.nodes <= len(_TINY):
            self.node_order, self.widest = _TINY[: self.nodes], self.nodes
        else:
            self.node_order, self.widest = _core.breadth_first(truss.members, self.nodes)
        self.member_order, self.edges, directions = _core.arrange_bars(
            truss.nodes, truss.members, truss._lengths, self.node_order
        )
        self.arrays = (self.edges, directions)

    def _arrange_matrix(self) -> None:
        B, host = self.model._compatibility(), self.model._host
        leaders = np.append(B.indices, 0)[B.indptr[:-1]] // self.dim
        pairs = [np.c_[np.repeat(leaders, np.diff(B.indptr)), B.indices // self.dim]]
        if host is not None:
            pairs.append(np.c_[host.nonzero()] // self.dim)
        edges = np.vstack(pairs).astype(np.int32)
        edges = edges[edges[:, 0] < edges[:, 1]]
        self.node_order, self.widest = _core.breadth_first(edges, self.nodes)
        number = np.argsort(self.node_order).astype(np.int32)
        self.edges = number[edges]
        self.member_order = np.argsort(number[leaders], kind="stable").astype(np.int32)
        columns = self.component_order
        self._matrix = B[self.member_order][:, columns]
        self.arrays = csr_arrays(self._matrix)
        if host is not None:
            self.host = host[columns][:, columns]

    def new_operator(self) -> _core.Operator:
        host = None if self.host is None else csr_arrays(self.host)
        return _core.Operator(self.arrays, host, self.nodes, self.dim, self.parts)

    def matrix(self, rows: Any = slice(None)) -> Sparse:
        """Some rows of B, over all components."""
        if isinstance(self.model, Truss):
            return bar_matrix(self.edges[rows], self.arrays[1][rows], self.nodes)
        return self._matrix[rows]

    def per_member(self, values: float | Floats) -> Floats:
        """A member property in the core's order."""
        return np.broadcast_to(values, self.count)[self.member_order]

    @property
    def component_order(self) -> Indices:
        """Each component's index in the user's arrays."""
        return (self.node_order[:, None] * self.dim + np.arange(self.dim)).ravel()

    @property
    def node(self) -> Indices:
        """Each component's node, or -1 if it is fixed."""
        return np.where(self.point.free, np.arange(self.size, dtype=np.int32) // self.dim, -1)

    @cached_property
    def scales(self) -> Floats:
        """A typical elastic stiffness at each component."""
        return _core.nodal_scales(self.operator, self.members.stiffness)
