"""Which metric to use, and when to change to another."""

from __future__ import annotations

import logging
from functools import cached_property

from .._threads import available_memory
from ..errors import ModelError
from .factorise import FactorisationError, IndefiniteError, superlu
from .layout import Layout
from .metrics import WIDEST_BAND, Band, Direct, Metric, factor_costs, guess_factor, pass_cost
from .multilevel import TwoLevel, cluster_size, guess_multilevel_costs
from .settings import Factored, Method, Multilevel

log = logging.getLogger("eptruss")

# Typical iterations of a plastic increment, which weigh the methods' costs against each other.
_FACTORED_ITERATIONS = 40
_MULTILEVEL_ITERATIONS = 200


class Choice:
    """The metric in use. `steps` is the number of increments known to lie ahead."""

    def __init__(self, layout: Layout, method: Method | None, steps: int) -> None:
        self._layout, self._method = layout, method
        self._exhausted = False  # a whole factorisation has failed
        self._spent = 0.0
        if isinstance(method, Multilevel):
            self.metric: Metric = self._multilevel(method.cluster_size or cluster_size(layout))
        elif isinstance(method, Factored) or layout.operator.bandwidth <= WIDEST_BAND or self._pays(steps):
            self.metric = self._factored() or self._multilevel(cluster_size(layout))
        else:
            self.metric = self._multilevel(cluster_size(layout))

    def whole_costs(self) -> tuple[float, float]:
        """An iteration with, and a factorisation of, the whole matrix; infinite if it will not fit."""
        return (float("inf"), float("inf")) if self._exhausted else self._guessed_costs

    @cached_property
    def _guessed_costs(self) -> tuple[float, float]:
        layout = self._layout
        entries, flops = guess_factor(layout.unknowns, layout.widest * layout.dim)
        if entries > 1e6 and 20 * entries > available_memory():
            return float("inf"), float("inf")
        solve, factorise = factor_costs(entries, flops, layout.parts)
        return pass_cost(layout) + solve, factorise

    def _pays(self, steps: int) -> bool:
        """Whether factorising is likely to be the faster way through so many increments."""
        iteration, factorise = self.whole_costs()
        coarse_iteration, coarsen = guess_multilevel_costs(self._layout)
        iterations = _MULTILEVEL_ITERATIONS * (1 if self._layout.geometry is not None else 10)
        whole = 2 * factorise + steps * _FACTORED_ITERATIONS * iteration
        return whole < 3 * coarsen + steps * iterations * coarse_iteration

    def review(self, cost: float, iterations: int) -> bool:
        """Change to an exact metric once the multilevel one has cost more than that would have.

        `cost` is the work since the last review, and `iterations` those of the current solve.
        """
        self._spent += cost
        if self.metric.exact:
            return False
        iteration, factorise = self.whole_costs()
        so_far = iterations * self.metric.iteration_cost
        if isinstance(self._method, Multilevel):
            due = iterations > 10 * _MULTILEVEL_ITERATIONS and so_far > 10 * factorise
        else:
            due = so_far > 2 * _FACTORED_ITERATIONS * iteration and self._spent > 3 * factorise
            faster = 1.3 * _FACTORED_ITERATIONS * iteration < _MULTILEVEL_ITERATIONS * self.metric.iteration_cost
            due |= faster and self._spent > 3 * (factorise + _FACTORED_ITERATIONS * iteration)
        return due and self.sharpen()

    def sharpen(self) -> bool:
        """Change to an exact metric, if there is one to be had."""
        if self.metric.exact or self.whole_costs()[1] == float("inf"):
            return False
        metric = self._multilevel(1) if isinstance(self._method, Multilevel) else self._factored()
        if metric is None or not metric.exact:
            return False
        log.info("the clusters proved slow; the whole matrix is factorised from here on")
        self.metric = metric
        return True

    def _factored(self) -> Metric | None:
        backend = self._method.factorise if isinstance(self._method, Factored) else None
        try:
            if backend is None and self._layout.operator.bandwidth <= WIDEST_BAND:
                return Band(self._layout)
            if not callable(backend) and self.whole_costs()[1] == float("inf"):
                raise FactorisationError("the factor would not fit in memory")
            return Direct(self._layout, backend if backend is None or callable(backend) else superlu)
        except (FactorisationError, MemoryError) as error:
            self._give_up(error)
            return None

    def _multilevel(self, size: int) -> Metric:
        try:
            return TwoLevel(self._layout, size)
        except (FactorisationError, MemoryError) as error:
            self._give_up(error)
            return TwoLevel(self._layout, 0)

    def _give_up(self, error: Exception) -> None:
        if self._layout.host is not None and isinstance(error, IndefiniteError):
            raise ModelError("host_stiffness is not positive semi-definite")
        log.warning("a factorisation failed, so the multilevel method goes on without it: %s", error)
        self._exhausted = True
