from collections.abc import Callable
from enum import IntEnum
from typing import Any

from ._arrays import Floats, Indices, Truths
from .material import Material

_Csr = tuple[Indices, Indices, Floats]

HAS_OPENMP: bool

class Outcome(IntEnum):
    MOVED = 0
    LEVEL = 1
    UNBOUNDED = 2

class Restart(IntEnum):
    NEVER = 0
    FUNCTION = 1
    GRADIENT = 2

def first_outside(array: Floats, lowest: float, highest: float) -> int: ...
def first_not_index(array: Floats, count: int) -> int: ...
def lengths(nodes: Floats, ends: Indices) -> Floats: ...
def freeze(attributes: dict[str, Any]) -> None: ...
def dot(x: Floats, y: Floats) -> float: ...
def largest(x: Floats) -> float: ...

class Operator:
    bandwidth: int
    def __init__(self, arrays: tuple[Any, ...], host: _Csr | None, nodes: int, dim: int, parts: int) -> None: ...

class Members:
    stiffness: Floats
    upper: Floats
    lower: Floats
    slack: bool
    shortest: float
    def __init__(self, order: Indices, material: Material, area: Floats, length: Floats) -> None: ...
    def commit_to(self, plastic: Floats | None, accumulated: Floats | None) -> None: ...
    def stay_elastic(self) -> None: ...

class Iterate:
    free: Truths
    t: Floats
    tangent: Floats
    u: Floats
    linear: Floats
    g: Floats
    z: Floats
    d: Floats
    imbalance: float
    largest_load: float
    largest_force: float
    largest_displacement: float
    last_move: float
    softened: float
    coupling: Callable[[Floats], Floats] | None
    def __init__(self, operator: Operator, members: Members, node_order: Indices, fixed: Truths) -> None: ...
    def inward(self, user: Floats) -> Floats: ...
    def outward(self, inner: Floats, like: Truths) -> Floats: ...
    def begin(self, trial_forces: Floats | None, displacements: Floats | None, loads: Floats | None) -> None: ...
    def shift(self, change: Floats | None = None) -> None: ...
    def descend(self, restart: bool, careful: bool) -> Outcome: ...
    def forces(self) -> Floats: ...
    def finish(self, like: Truths, plastic: Floats | None, accumulated: Floats | None) -> tuple[Any, ...]: ...

def nodal_blocks(operator: Operator, weights: Floats) -> Floats: ...
def nodal_scales(operator: Operator, weights: Floats) -> Floats: ...
def invert_blocks(point: Iterate, blocks: Floats, shift: float) -> None: ...

class Fronts:
    entries: int
    work: int
    flops: float
    def __init__(self, operator: Operator, node: Indices, parts: int) -> None: ...

class Cholesky:
    weakest: float
    in_range: bool
    def __init__(
        self, fronts: Fronts, weights: Floats, host_weight: float, shift: float, springs: Floats | None, single: bool
    ) -> None: ...
    def solve(self, b: Floats) -> Floats: ...

class BandFactor:
    failed: bool
    def __init__(self, point: Iterate, weights: Floats, scales: Floats, shift: float) -> None: ...
    def apply(self) -> None: ...

def newton_from_rest(point: Iterate, shift: float, round_off: float, limit: int) -> int: ...
def relax_condensed(
    point: Iterate, chosen: Indices, flexibility: Floats, rows: Indices, relief: Floats, tol: float, limit: int
) -> bool: ...

class TwoLevel:
    def __init__(self, point: Iterate, cluster: Indices, arms: Floats, count: int) -> None: ...
    def apply(self, inverses: Floats, solve: Callable[[Floats], Floats] | None) -> None: ...

def breadth_first(edges: Indices, nodes: int) -> tuple[Indices, int]: ...
def arrange_bars(
    nodes: Floats, ends: Indices, lengths: Floats, node_order: Indices
) -> tuple[Indices, Indices, Floats]: ...
def clusters(nodes: Floats, edges: Indices, boxes: int) -> tuple[Indices, int]: ...
def largest_rotation(point: Iterate) -> tuple[float, int]: ...

class ProximalGradient:
    def __init__(
        self,
        operator: Operator,
        point: Iterate,
        sliders: tuple[Floats, Floats, Floats, Floats],
        q: Floats,
        v: Floats,
        linear: Floats,
        objective: float,
        alpha: float,
        accelerate: bool,
        restart: Restart,
    ) -> None: ...
    def run(
        self, batch: int, step_tol: float, force_tol: float, record: Floats | None = None
    ) -> tuple[int, bool, float]: ...
