"""The metrics of the conjugate-gradient methods, and those among them that factorise the whole matrix.

Costs are rough nanoseconds, computed from sizes and never from a clock, so that a run repeats exactly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .. import _core
from .._arrays import Floats
from .factorise import Backend, FactorisationError, Factoriser, Solve
from .layout import Layout

Apply = Callable[[], None]
SHIFT = 1e-14  # added to the diagonal, relatively, so that a matrix with free motions can be factorised
WIDEST_BAND = 64


class Metric(ABC):
    """An approximation of the stiffness matrix. Applying its inverse to the point's `g` gives `z`."""

    name = "factored"
    exact = True  # it is the stiffness matrix itself, so a refreshed metric gives Newton's method
    iteration_cost: float
    refresh_cost: float
    elastic: Apply

    @abstractmethod
    def prepare(self, weights: Floats) -> Apply:
        """The metric for members with these stiffnesses."""


def pass_cost(layout: Layout) -> float:
    """One iteration's passes over members and nodes."""
    return 5e3 + (5 * layout.count + 4 * layout.size) / layout.parts**0.8


def guess_factor(unknowns: float, widest: float) -> tuple[float, float]:
    """The entries of a sparse factor and the flops to find it, from the unknowns in the widest cross-section."""
    entries = min(unknowns * widest, 0.8 * unknowns * np.log2(widest + 1) ** 2 + 3 * widest**2)
    return entries, 3 * entries**2 / max(unknowns, 1)


def factor_costs(entries: float, flops: float) -> tuple[float, float]:
    """A solve and a factorisation."""
    return 1e4 + 1.4 * entries, 3e5 + 15 * entries + 0.04 * flops


class Band(Metric):
    """A band Cholesky factorisation, for small and slender structures."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        entries = layout.size * (layout.operator.bandwidth + 8)
        self.iteration_cost = pass_cost(layout) + 1.5 * entries
        self.refresh_cost = 40 * layout.count + entries * (3 + 0.1 * layout.operator.bandwidth)
        self.elastic = self.prepare(layout.members.stiffness)

    def prepare(self, weights: Floats) -> Apply:
        for shift in (SHIFT, 1e-11):
            factor = _core.BandFactor(self._layout.point, weights, self._layout.scales, shift)
            if not factor.failed:
                return factor.apply
        raise FactorisationError("the stiffness matrix is not positive semi-definite")


class Direct(Metric):
    """A sparse factorisation."""

    def __init__(self, layout: Layout, backend: Backend | None) -> None:
        self._layout = layout
        self._free = np.flatnonzero(layout.point.free)
        self._factoriser = factoriser = Factoriser(*layout.free_matrices(), layout.threads, backend)
        entries, flops = guess_factor(layout.unknowns, layout.widest * layout.dim)
        solve_cost, self.refresh_cost = factor_costs(factoriser.entries or 2 * entries, factoriser.flops or 6 * flops)
        self.iteration_cost = pass_cost(layout) + solve_cost
        self.solve = self._factorise(layout.members.stiffness)  # with the elastic stiffness, over the unknowns
        self.elastic = self._applying(self.solve)

    def prepare(self, weights: Floats) -> Apply:
        return self._applying(self._factorise(weights))

    def _factorise(self, weights: Floats) -> Solve:
        return self._factoriser.factorise(weights, SHIFT * self._layout.scales[self._free])

    def _applying(self, solve: Solve) -> Apply:
        g, z, free = self._layout.point.g, self._layout.point.z, self._free

        def apply() -> None:
            z[free] = solve(g[free])

        return apply
