"""Nonlinear conjugate gradients on the objective with the slips eliminated: `factored` and `multilevel`."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._arrays import Floats
from ..errors import ConvergenceError
from ..results import Progress
from .choice import Choice
from .factorise import FactorisationError
from .layout import Layout
from .metrics import Apply
from .motions import FreeMotions
from .settings import Options

log = logging.getLogger("eptruss")

ROUND_OFF = 2e-15  # the out-of-balance force, over the largest force, that cannot be told from zero
_LEAST_SHARE = 1e-13
_MOST_ITERATIONS = 20_000
_SLOW_MULTILEVEL = 1000  # iterations; before that, the tangent makes a worse coarse correction than K does
_MOVED, _UNBOUNDED = _core.Outcome.MOVED, _core.Outcome.UNBOUNDED


class Goal:
    """When a solve is finished, and what it has taken so far.

    The force scale is the largest load, or a hundredth of the largest member force. Where both vanish,
    as after unloading, a small share of what was there at the start takes their place. `doubt` is called
    with the work spent when the solve may have no answer; it raises if it can prove so.
    """

    __slots__ = ("doubt", "iterations", "limit", "load", "residual", "start_displacement", "start_force", "tol")

    def __init__(self, tol: float, limit: int | None, doubt: Callable[[float], None] | None = None) -> None:
        self.tol, self.limit, self.doubt = tol, limit, doubt
        self.load = self.start_force = self.start_displacement = self.residual = 0.0
        self.iterations = 0

    def measure(self, imbalance: float, largest_force: float) -> None:
        scale = max(self.load, 1e-2 * largest_force, 1e-7 * self.start_force)
        self.residual = imbalance / scale if imbalance else 0.0


class Descent:
    """Moves the layout's point to equilibrium."""

    motions: FreeMotions | None = None
    spring: tuple[Floats, float] | None = None  # (a, κ) adds κ·aaᵀ to the stiffness matrix

    def __init__(self, layout: Layout, options: Options, steps: int) -> None:
        self._layout, self._point, self._callback = layout, layout.point, options.callback
        self.choice = Choice(layout, options.method, steps)

    def imbalance(self) -> float:
        """The largest out-of-balance force. What acts along free motions is round-off, and is taken out of g."""
        if not self.motions:
            return self._point.imbalance
        g = self._point.g
        g -= self.motions.part(g)
        return math.nan if math.isnan(self._point.imbalance) else _core.largest(g * self._point.free)

    def largest_force(self) -> float:
        force = self._point.largest_force
        return force if self._layout.host is None else max(force, _core.largest(self._point.linear))

    def balanced(self, goal: Goal) -> tuple[bool, bool]:
        """Whether the residual meets the tolerance, and whether it is down to round-off."""
        imbalance, force = self.imbalance(), self.largest_force()
        goal.measure(imbalance, force)
        return goal.residual <= goal.tol, imbalance <= ROUND_OFF * force

    def minimise(self, goal: Goal, done: Callable[[], bool] | None = None, watched: bool = True) -> None:
        """Iterate until the forces balance and the displacements have settled, or until `done`."""
        point, metric = self._point, self.choice.metric
        apply = self._complete(metric.elastic)
        window = max(1, round(metric.refresh_cost / metric.iteration_cost))
        due, reviewed = self._patience(window), 0  # the iterations at which the metric is next reviewed, and was last
        count = refreshes = levels = 0
        settled, restart, reach, spent = False, True, 0.0, 0.0
        while True:
            balanced, exact = self.balanced(goal)
            if done() if done else exact or (balanced and settled):
                if point.softened:
                    self.choice.finished(count)
                return
            if goal.iterations >= (goal.limit or _MOST_ITERATIONS) or not goal.residual < np.inf:
                raise self.failure(goal, "the iteration limit was reached" if goal.residual < np.inf else "it diverged")
            if count >= due:
                spent += (count - reviewed) * metric.iteration_cost + metric.refresh_cost * bool(refreshes)
                reviewed = count
                if goal.doubt and count > 8:
                    goal.doubt(spent if point.largest_displacement < 1e6 * reach else np.inf)
                progress = math.log(goal.residual or 1, goal.tol) if goal.tol else 0.5
                if self.choice.review(count, progress) or (levels and self.choice.sharpen()):
                    metric, restart = self.choice.metric, True
                    apply = self._complete(metric.elastic)
                    window = max(1, round(metric.refresh_cost / metric.iteration_cost))
                if (point.softened or refreshes) and (metric.exact or count >= _SLOW_MULTILEVEL):
                    apply, restart = self._complete(self._refreshed(goal)), True
                    refreshes += 1
                due = count + (window if metric.exact else max(2 * window, count // 2))
            apply()
            outcome = point.descend(restart, metric.exact and (refreshes > 0 or window == 1))
            count += 1
            goal.iterations += 1
            if outcome == _MOVED:
                # The moves still to come add up to a few times the last, and to more when progress is slow.
                size = max(point.largest_displacement, 1e-7 * goal.start_displacement)
                settled = point.last_move * max(5, count / 10) <= 20 * goal.tol * size
                reach = reach or point.largest_displacement
                restart, levels = False, 0
            elif restart and (balanced or self.imbalance() <= 50 * ROUND_OFF * self.largest_force()) and not done:
                return
            else:
                if outcome == _UNBOUNDED and goal.doubt:
                    goal.doubt(np.inf)
                restart, levels = True, levels + 1
                if levels > 3:
                    raise self.failure(goal, "no direction lowers the energy any further")
                due = count if levels > 1 else due
            if self._callback and watched:
                self.report(goal, metric.name)

    def _patience(self, window: int) -> int:
        """The iterations with the elastic metric before the first review."""
        return 1 if window <= 2 else 3 * window

    def _refreshed(self, goal: Goal) -> Apply:
        """The metric of the tangent. No member's stiffness falls below a share that shrinks with the residual.

        Near round-off the share grows again, or else noise along a plastic mechanism would swamp the direction.
        """
        point, metric = self._point, self.choice.metric
        if not point.softened:
            return metric.elastic
        imbalance = self.imbalance() or 1e-300
        share = 1e-2 * imbalance / max(goal.load, point.largest_force, goal.start_force, 1e-300)
        noise = min(10 * ROUND_OFF * point.largest_force / imbalance, 1)
        share = min(max(share, noise**2, 1e-10 if metric.exact else 1e-3), 1e-2)
        shares: float | Floats = share
        if metric.exact:  # a stiff member that has slipped far must not lock the soft ones around it
            force = max(goal.load, point.largest_force) or 1
            shares = np.maximum(share * force / np.maximum(np.abs(point.t), force), _LEAST_SHARE)
        try:
            return metric.prepare(np.maximum(point.tangent, shares * self._layout.members.stiffness))
        except (FactorisationError, MemoryError) as error:
            log.info("the tangent could not be factorised, so the elastic metric stays: %s", error)
            return metric.elastic

    def _complete(self, apply: Apply) -> Apply:
        """Add to a metric what it does not know of: the free motions and the spring."""
        motions, g, z = self.motions, self._point.g, self._point.z
        if not motions and self.spring is None:
            return apply

        def projected() -> None:
            apply()
            if motions:
                np.subtract(z, motions.part(z), out=z)

        if self.spring is None:
            return projected
        pattern, stiffness = self.spring
        kept, g[:] = g.copy(), pattern
        projected()
        g[:] = kept
        response = z * (stiffness / (1 + stiffness * _core.dot(pattern, z)))

        def sprung() -> None:  # Sherman-Morrison
            projected()
            np.subtract(z, _core.dot(pattern, z) * response, out=z)

        return sprung

    def report(self, goal: Goal, method: str) -> None:
        if self._callback and self._callback(Progress(goal.iterations, goal.residual, method)):
            raise ConvergenceError(
                f"the callback stopped the solve after {goal.iterations} iterations, at the residual "
                f"{goal.residual:.2e}",
                residual=goal.residual,
                iterations=goal.iterations,
            )

    def failure(self, goal: Goal, cause: str) -> ConvergenceError:
        """The error for a solve that has failed, unless its doubt can prove a better one."""
        if goal.doubt:
            goal.doubt(np.inf)
        return ConvergenceError(
            f"no convergence: {cause} after {goal.iterations} iterations, at the residual {goal.residual:.2e} "
            f"(tolerance {goal.tol:g}). Neither collapse nor a mechanism was shown. Try a larger max_iterations, "
            "method='factored', smaller increments or a larger tol; limit_load tells how near collapse is",
            residual=goal.residual,
            iterations=goal.iterations,
        )
