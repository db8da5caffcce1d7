"""Displacement control.

The load pattern a acts through a spring: its factor is λ = λ₀ + κ(w − aᵀv), where w is the travel of an
imagined jack. For each w the problem is convex and has an answer, on a collapse plateau too. A secant
iteration on w then brings the controlled displacement to its value.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._arrays import Floats
from ..errors import ConvergenceError, ModelError
from .descent import Goal
from .increment import Actions, Solver, State


class Pushover:
    """`base` holds the constant actions, and `control` is a component's index in the user's order."""

    def __init__(self, solver: Solver, pattern: Floats, control: int, base: Actions) -> None:
        self._solver, self._pattern, self._base = solver, pattern, base
        layout, point = solver.layout, solver.point
        node, axis = divmod(control, layout.dim)
        self._control = int(np.argmax(layout.node_order == node)) * layout.dim + axis
        self._name = solver.model._name_component(control)
        solver.check_loads(pattern)
        self._inner = point.inward(pattern) * point.free
        response = solver.respond(Actions(pattern), Goal(solver.options.tol, solver.options.max_iterations))
        if not abs(response[self._control]) > 1e-7 * _core.largest(response):
            raise ModelError(f"the load pattern does not move {self._name}, so that displacement cannot control it")
        self._stiffness = 1 / _core.dot(self._inner, response)  # as stiff as the elastic structure
        self._rate = response[self._control] * self._stiffness / 2  # of the control, over w, while elastic

    def actions(self, factor: float) -> Actions:
        dead = 0 if self._base.loads is None else self._base.loads
        return self._base._replace(loads=dead + factor * self._pattern)

    def advance(self, state: State, factor: float, value: float) -> tuple[State, float]:
        """From a state in equilibrium with `factor` to the one whose control has `value`."""
        solver, pattern, stiffness = self._solver, self._inner, self._stiffness
        point, descent, host = solver.point, solver.descent, solver.layout.host
        goal = Goal(solver.options.tol / 100, solver.options.max_iterations)
        solver.stand(state, self.actions(factor), goal)
        start, coupling = point.u.copy(), point.coupling
        try:
            descent.spring = pattern, stiffness
            point.coupling = lambda d: stiffness * _core.dot(pattern, d) * pattern + (0 if host is None else host @ d)
            travel = self._seek(goal, value)
        finally:
            descent.spring, point.coupling = None, coupling
        factor += stiffness * (travel - _core.dot(pattern, point.u - start))
        return solver.finish(state, self.actions(factor), goal, descent.choice.metric.name), factor

    def _seek(self, goal: Goal, value: float) -> float:
        point, descent = self._solver.point, self._solver.descent
        travel, miss, rate = 0.0, point.u[self._control] - value, self._rate
        elastic_travel = abs(miss / rate)
        sides: dict[bool, float] = {}  # the latest travel that falls short, and that overshoots
        for _ in range(100):
            if abs(miss) <= 10 * goal.tol * max(point.largest_displacement, goal.start_displacement):
                descent.balanced(goal)
                return travel
            sides[miss > 0] = travel
            step = -miss / rate
            if len(sides) == 2 and not min(sides.values()) < travel + step < max(sides.values()):
                step = sum(sides.values()) / 2 - travel
            elif len(sides) == 1 and travel:
                step = np.copysign(min(abs(step), 10 * abs(travel)), travel)
            if step == 0 or abs(travel + step) > 1e6 * elastic_travel:
                break
            travel += step
            np.subtract(point.linear, self._stiffness * step * self._inner, out=point.linear)
            point.shift()
            goal.start_force = max(goal.start_force, point.imbalance)
            descent.minimise(goal)
            change = point.u[self._control] - value - miss
            miss, rate = miss + change, change / step or 1e-3 * rate
        raise ConvergenceError(
            f"the pushover cannot bring {self._name} to {value:g}. The structure may collapse in a mechanism that "
            "does not move it that way: see limit_load, and control a displacement that the mechanism moves",
            residual=goal.residual,
            iterations=goal.iterations,
        )
