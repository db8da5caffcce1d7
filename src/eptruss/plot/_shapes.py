"""Pictures of a truss: the model, a deformed shape, an envelope, a mechanism and a buckling mode."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._model import Description, describe
from .._problem import UNCHANGED, Stage
from ..combine import Envelope
from ..errors import CollapseError, InstabilityError, MechanismError, ModelError
from ..limit import LimitLoad
from ..results import MEMBER_FIELDS, CriticalPoint, History, Step
from ..stability import Buckling
from ..truss import Truss
from ._curves import CRITICAL, require_index
from ._structure import Field, Scene, draw_structure
from ._words import capitalised, number, stress_scale, unit_of

_QUANTITIES = {field: name for name, field in MEMBER_FIELDS.items()} | {"utilisation": "utilisation"}
_SIDES = {"extreme": "Extreme", "low": "Least", "high": "Greatest"}  # with their words in a title
_DISTORTION = 0.5  # of a member: a mode is drawn twice as large as displacements are, unless its ends then part by more
_UNSTRAINED = 1e-5  # of the relative motion of members' ends: elongations that come from rounded coordinates


def model(
    truss: Truss,
    loads: ArrayLike | None = None,
    *,
    active: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    labels: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw a truss as it was described, with its supports and loads. Nothing is solved.

    Args:
        truss: The truss to draw.
        loads: (n, dim) nodal forces, drawn as arrows.
        active: (m,) truth values: the members that take part. By default all do.
        fixed: (n, dim) truth values: the supports, if they are not the truss's own.
        labels: Whether to name the nodes and members. By default they are named on up to 60 members.
        ax: The Matplotlib axes to draw on, or an empty figure to fill. By default a new figure is made.

    Returns:
        The Matplotlib axes.

    Raises:
        ModelError: If an array does not fit the truss, or the axes do not fit its dimension.
    """
    stage, count = _stage(truss, active, fixed), len(truss.members)
    title = f"Model of {len(truss.nodes):,} nodes and {count:,} member{'s' * (count > 1)}"
    return draw_structure(truss, Scene(title, stage, None, None, _loads(truss, loads), labels), ax)


def deformed(
    truss: Truss,
    step: Step,
    color: str = "force",
    *,
    scale: float | None = None,
    loads: ArrayLike | None = None,
    labels: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw the deformed shape over the undeformed one, with the members and supports of the step.

    Args:
        truss: The truss that was solved.
        step: The state to draw.
        color: What colours the members: "force", "stress", "strain" or "plastic_strain".
        scale: The factor on the displacements. By default the largest is drawn as a twentieth of the structure.
        loads: (n, dim) nodal forces, drawn as arrows. A step does not record its loads.
        labels: Whether to name the nodes and members, and write the members' values. By default that is done on up
            to 60 members.
        ax: The Matplotlib axes to draw on, or an empty figure to fill. By default a new figure is made.

    Returns:
        The Matplotlib axes.

    Raises:
        ModelError: If `color` is unknown, an array does not fit the truss, or the axes do not fit its dimension.
    """
    if color not in MEMBER_FIELDS:
        raise ModelError(f"color must be one of {', '.join(map(repr, MEMBER_FIELDS))}, not {color!r}")
    motion = _motion(truss, step.displacements)
    scale = float(f"{_magnification(truss, motion):.2g}") if scale is None else scale
    if not np.isfinite(scale):
        raise ModelError(f"scale must be a finite number, not {scale!r}")
    stage = _stage(truss, step.active, step.fixed)
    values = np.where(step.active, getattr(step, MEMBER_FIELDS[color]), 0.0)
    per_strain = {"force": truss.material.E * truss.area, "stress": truss.material.E}.get(color, 1)
    if (np.abs(values) <= 1e-12 * per_strain * np.abs(motion).max() / truss.lengths).all():  # only round-off
        values = np.zeros_like(values)
    field = _field(truss, color, values)
    shown = capitalised(field.name) if values.any() else f"No {field.name}"
    title = f"{shown} on the deformed shape, displacements × {number(scale, 6)}"
    return draw_structure(truss, Scene(title, stage, scale * motion, field, _loads(truss, loads), labels), ax)


def envelope(
    truss: Truss, source: Envelope, side: str = "extreme", *, labels: bool | None = None, ax: Any = None
) -> Any:
    """Draw the envelope of a field of the members, on the undeformed shape.

    Args:
        truss: The truss that was solved.
        source: An envelope of the forces, stresses, strains, plastic strains or utilisation.
        side: "low", "high", or "extreme" for the one of greater magnitude.
        labels: Whether to name the nodes and members, with each member's value and the combination that governs it.
            By default that is done on up to 60 members.
        ax: The Matplotlib axes to draw on, or an empty figure to fill. By default a new figure is made.

    Returns:
        The Matplotlib axes.

    Raises:
        ModelError: If `source` is no envelope of this truss's members, or `side` is unknown.
    """
    if not isinstance(source, Envelope):
        raise ModelError(f"source must be an Envelope, not {type(source).__name__}")
    if source.field not in _QUANTITIES:
        raise ModelError(f"only an envelope of {', '.join(_QUANTITIES)} can be drawn, not one of {source.field}")
    if side not in _SIDES:
        raise ModelError(f"side must be one of {', '.join(map(repr, _SIDES))}, not {side!r}")
    upper = np.abs(source.high) >= np.abs(source.low) if side == "extreme" else side == "high"
    values = _described(truss).axial("the envelope", np.where(upper, source.high, source.low))
    field = _field(truss, _QUANTITIES[source.field], values)
    field = field._replace(remarks=np.where(upper, source.high_in, source.low_in).tolist())
    title = f"{_SIDES[side]} {field.name} over the combinations" + ("" if values.any() else ": zero throughout")
    return draw_structure(truss, Scene(title, UNCHANGED, None, field, None, labels), ax)


def mechanism(
    truss: Truss,
    motion: Any,
    *,
    active: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    loads: ArrayLike | None = None,
    labels: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw a mechanism, with the members that lengthen or shorten in it coloured.

    Args:
        truss: The truss that was solved.
        motion: An (n, dim) array, or a `LimitLoad`, a `CollapseError` or a `MechanismError`.
        active: (m,) truth values. After a change, pass the analysis's `active`.
        fixed: (n, dim) truth values. After a change, pass the analysis's `fixed`.
        loads: (n, dim) nodal forces, drawn as arrows.
        labels: Whether to name the nodes and members. By default they are named on up to 60 members.
        ax: The Matplotlib axes to draw on, or an empty figure to fill. By default a new figure is made.

    Returns:
        The Matplotlib axes.

    Raises:
        ModelError: If an array does not fit the truss, or the axes do not fit its dimension.
    """
    match motion:
        case LimitLoad(factor=factor) if np.isfinite(factor):
            title = f"Collapse mechanism at a load factor of {factor:.5g}"
        case LimitLoad():
            title = "No collapse mechanism: nothing limits the load"
        case CollapseError(bound=bound):
            title = "Collapse mechanism" + _share("at no more than", bound)
        case MechanismError():
            title = "Mechanism: the load moves it with no resistance"
        case _:
            title = "Mechanism"
    stage = _stage(truss, active, fixed)
    return _shape_of(truss, title, stage, getattr(motion, "mechanism", motion), loads, labels, ax)


def buckling_mode(
    truss: Truss,
    source: Any,
    index: int = 0,
    *,
    active: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    loads: ArrayLike | None = None,
    labels: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw a buckling mode, coloured by elongation.

    Args:
        truss: The truss that was solved.
        source: An (n, dim) array, a `CriticalPoint`, an `InstabilityError`, the result of `buckling`, or a `History`
            with critical points.
        index: Which mode or critical point, counted from 0.
        active: (m,) truth values. After a change, pass the analysis's `active`; a history has its own.
        fixed: (n, dim) truth values. After a change, pass the analysis's `fixed`; a history has its own.
        loads: (n, dim) nodal forces, drawn as arrows.
        labels: Whether to name the nodes and members. By default they are named on up to 60 members.
        ax: The Matplotlib axes to draw on, or an empty figure to fill. By default a new figure is made.

    Returns:
        The Matplotlib axes.

    Raises:
        ModelError: If there is no such mode, an array does not fit the truss, or the axes do not fit its dimension.
    """
    stage = _stage(truss, active, fixed)
    if isinstance(source, Buckling):
        require_index("index", index, len(source.factors))
        if not np.isfinite(factor := source.factors[index]):
            raise ModelError(f"there is no mode {index} to draw: its buckling factor is infinite")
        title = f"Linear buckling at a load factor of {factor:.6g}"
        return _shape_of(truss, title, stage, source.modes[index], loads, labels, ax)
    choices = source.critical_points if isinstance(source, History) else (source,)
    if not choices:
        raise ModelError("the history has no critical point, and so no mode to draw")
    require_index("index", index, len(choices))
    if isinstance(source, History):
        step = source[choices[index].index]
        stage = describe(truss).stage(_stage(truss, step.active, step.fixed), active, fixed)
    match choices[index]:
        case CriticalPoint(factor, kind, mode):
            title = f"{capitalised(CRITICAL[kind][0])} at a load factor of {factor:.6g}"
        case InstabilityError(bound=bound):
            title, mode = "Mode in which stability is lost" + _share("at", bound), source.mode
        case _:
            title, mode = "Buckling mode", source
    return _shape_of(truss, title, stage, mode, loads, labels, ax)


def _share(words: str, bound: float) -> str:
    return f", {words} {100 * bound:.4g}% of the increment" if np.isfinite(bound) else ""


def _field(truss: Truss, quantity: str, values: Floats) -> Field:
    name = {"force": "axial force", "stress": "axial stress"}.get(quantity, quantity.replace("_", " "))
    shown = values * stress_scale(truss) if quantity == "stress" else values
    return Field(shown, name, unit_of(truss, quantity), signed=quantity != "utilisation")


def _shape_of(
    truss: Truss, title: str, stage: Stage, motion: ArrayLike, loads: ArrayLike | None, labels: bool | None, ax: Any
) -> Any:
    """A motion that has no size of its own."""
    motion = _motion(truss, motion)
    drawn = _magnification(truss, motion) * motion
    motion = motion / (np.abs(motion).max() or 1)
    elongations = np.round(describe(truss).problem.compatibility() @ motion.ravel(), 9)
    if np.abs(elongations).max() < _UNSTRAINED * _relative(truss, motion).max():
        elongations[:] = 0
    field = Field(elongations, "elongation, for a largest motion of 1", sized=False)
    drawn *= 2 if (2 * _relative(truss, drawn) <= _DISTORTION * truss.lengths).all() else 1
    return draw_structure(truss, Scene(title, stage, drawn, field, _loads(truss, loads), labels), ax)


def _described(truss: Truss) -> Description:
    if not isinstance(truss, Truss):
        raise ModelError("only a Truss has a shape to draw")
    return describe(truss)


def _motion(truss: Truss, values: ArrayLike) -> Floats:
    return _described(truss).nodal("the displacements", values)


def _loads(truss: Truss, loads: ArrayLike | None) -> Floats | None:
    return None if loads is None else describe(truss).nodal("loads", loads)


def _stage(truss: Truss, active: ArrayLike | None, fixed: ArrayLike | None) -> Stage:
    return _described(truss).stage(UNCHANGED, active, fixed)


def _relative(truss: Truss, motion: Floats) -> Floats:
    """How far each member's second end moves from its first."""
    return np.asarray(np.linalg.norm(motion[truss.members[:, 1]] - motion[truss.members[:, 0]], axis=1))


def _magnification(truss: Truss, motion: Floats) -> float:
    return float(np.ptp(truss.nodes, axis=0).max() / 20 / np.abs(motion).max()) if motion.any() else 1.0
