"""A truss on Matplotlib's axes, with its members coloured by a value each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Indices
from .._optional import optional
from .._problem import Stage
from ..truss import Truss
from ._frame import KEY_ROOM, TRIAD, Colours, add_bar_beside, draw_axes, finish_given, finish_own, room_in
from ._labels import Labels, half_size
from ._loads import Arrows
from ._page import Page, fit, in_plane, structure_axes, view_of
from ._supports import LARGEST_SYMBOL, SPRING, Supports
from ._words import number, shortened, unit_of, with_unit

_DIVERGING = ("#08408c", "#4a98d4", "#b0b0b0", "#ee8247", "#a50f15")  # grey, not white, so that no member vanishes
_PLAIN = "#55626e"  # of members that show no value
_SHADES, _LAYERS = 21, 2  # of colour, and of depth in 3-D. Each shade in each layer is a line, and lines are dear.
_LAYER_MEMBERS = 5_000  # more would make a layer opaque, and its tension would hide all its compression
_PLAIN_LAYERS = 4
_BATCH = 20_000  # members in one line; Matplotlib's renderer overflows on far more
_SMALL = 60  # members, which still have room for labels
_SPARSE = 500  # members, behind which every undeformed one can be made out
_DENSE = 1500  # members, of which only the rim is drawn undeformed, and through which supports should not show
_MARGIN = 7.0  # points round the symbols
_CORNERS = np.array([[-1.0, -1.0], [1.0, 1.0]])


class Field(NamedTuple):
    """A value a member, in the `unit` that is shown. One that is not `sized` has a shape but no magnitude."""

    values: Floats
    name: str
    unit: str = ""
    signed: bool = True
    sized: bool = True
    remarks: Sequence[object] | None = None  # for each member's label


class Scene(NamedTuple):
    """What a picture of a truss shows. `motion` is as it is drawn. `labels` is None to label small models only."""

    title: str
    stage: Stage
    motion: Floats | None
    field: Field | None
    loads: Floats | None
    labels: bool | None


def draw_structure(truss: Truss, scene: Scene, ax: Any) -> Any:
    before = in_plane(truss.nodes)
    after = before if scene.motion is None else before + in_plane(scene.motion)
    active = np.ones(len(truss.members), bool) if scene.stage.active is None else scene.stage.active
    loads = None if scene.loads is None or not scene.loads.any() else in_plane(scene.loads)
    ax, own = structure_axes(ax, np.vstack([before, after]), loads)
    view, colours = view_of(ax), _colours(scene.field, active)
    if colours is not None and not own:
        add_bar_beside(ax, colours)
    arrows = None if loads is None else Arrows(loads, after, truss.members[active], view, unit_of(truss, "force"))
    labelled = len(active) <= _SMALL if scene.labels is None else scene.labels
    names = _names(truss.node_labels, len(after)) if labelled else []
    page, size = _framed(truss, ax, view, (before, after), _overhangs(arrows, names), None if own else room_in(ax))

    width = float(np.clip(25 / len(active) ** 0.4, 0.25, 2.2))
    if not np.array_equal(before, after):
        _draw_undeformed(page, before, truss.members, width)
    if colours is None or scene.field is None:
        _draw_plain(page, after[truss.members[active]], width)
    else:
        _draw_coloured(page, after[truss.members[active]], scene.field.values[active], colours, width)
    gone = truss.members[~active]
    style = {"linewidth": max(width / 2, 0.8), "linestyle": "--", "zorder": 2.5 if len(gone) <= _SPARSE else 1}
    page.lines(after[gone], color="k", label="inactive member", **style)
    fixed = truss.fixed if scene.stage.fixed is None else scene.stage.fixed
    symbols = Supports(page, truss, fixed, after, 1.5 if page.spatial and len(active) > _DENSE else 3).draw()
    labels = Labels(page)
    if arrows is not None:
        arrows.draw(page, labels)
        symbols = np.r_[symbols[0], arrows.nodes], np.vstack([symbols[1], arrows.outward])
    if labelled:
        _label(page, labels, truss, after, symbols, names, _wordings(truss, scene.field, active))
    if own:
        finish_own(page, size, scene.title, colours)
    else:
        finish_given(page, size, scene.title)
    return ax


def _overhangs(arrows: Arrows | None, names: list[str]) -> tuple[np.ndarray, Floats]:
    """A node for each arrow and for each side of a name, and how far that may reach from it on the page."""
    widths = np.array([[2 * half_size(name)[0] + _MARGIN, 0] for name in names]).reshape(-1, 2)
    nodes, offsets = np.tile(np.arange(len(names)), 2), np.vstack([-widths, widths])
    return (nodes, offsets) if arrows is None else (np.r_[nodes, arrows.nodes], np.vstack([offsets, arrows.reach()]))


def _framed(
    truss: Truss,
    ax: Any,
    view: Floats,
    shapes: tuple[Floats, Floats],
    overhangs: tuple[np.ndarray, Floats],
    room: Floats | None,
) -> tuple[Page, Floats]:
    """A page on which the undeformed and the deformed shape, with their symbols, just fill a frame; and its size."""
    points = np.vstack(shapes)
    seen, margin = points @ view.T, _MARGIN + LARGEST_SYMBOL * (1 if truss.springs is None else SPRING)
    places = np.vstack([seen.min(axis=0), seen.max(axis=0), shapes[1][overhangs[0]] @ view.T])
    offsets = np.vstack([margin * _CORNERS, overhangs[1]])
    foot = 0.0 if room is None else min(KEY_ROOM, room[1] / 4)
    room = None if room is None else room - [0, foot]
    scale, size, middle = fit(places, offsets, room)
    if len(view.T) == 3:
        along = np.linspace(0, 1, 9 if len(truss.members) <= _SPARSE else 1)[:, None, None]  # points on long members
        starts, ends = (shapes[1][truss.members.T] @ view.T) * scale
        drawn = np.vstack([scale * seen, scale * places[2:] + offsets[2:], *(starts + along * (ends - starts))])
        if (drawn - scale * middle + size / 2 < TRIAD + LARGEST_SYMBOL).all(axis=1).any():  # its corner is taken
            strips = (np.vstack([offsets, offsets - aside]) for aside in TRIAD * np.eye(2))  # to the left, or beneath
            frames = [fit(np.vstack([places, places]), strip, room) for strip in strips]
            scale, size, middle = max(frames, key=lambda frame: frame[0] ** 2 / frame[1].prod() ** 0.5)
    page, centre = Page(ax, view, scale), points.mean(axis=0)
    size, middle = size + np.array([0, foot]), middle - [0, foot / 2 / scale]
    draw_axes(
        page, size, centre + (middle - view @ centre) @ view, foot, truss.nodes.shape[1], unit_of(truss, "length")
    )
    return page, size


def _colours(field: Field | None, active: np.ndarray) -> Colours | None:
    """None where there is nothing to tell apart."""
    if field is None or not (values := field.values[active]).any():
        return None
    colors, reach = optional("matplotlib.colors", "plotting"), np.abs(values).max()
    shades = colors.LinearSegmentedColormap.from_list("eptruss", _DIVERGING[0 if field.signed else 2 :], _SHADES)
    span = colors.Normalize(-reach if field.signed else 0, reach)
    key = optional("matplotlib.cm", "plotting").ScalarMappable(span, shades)
    low, high = map(number, _without_round_off(values)[[values.argmin(), values.argmax()]])
    extremes = f"{low} throughout" if low == high else f"from {low} to {high}"
    return Colours(key, with_unit(field.name, field.unit), extremes if field.sized else "")


def _without_round_off(values: Floats) -> Floats:
    """Answers are accurate to 1e-6 of the largest, so what is smaller is written as 0."""
    return np.where(np.abs(values) > 1e-6 * np.abs(values).max(), values, 0)


def _draw_undeformed(page: Page, points: Floats, members: Indices, width: float) -> None:
    """The rim of a dense truss is the members between nodes that have fewer members than most."""
    style = {"color": "0.6", "linewidth": 0.6, "linestyle": (0, (3, 2)), "zorder": 1}
    if len(members) > _DENSE:
        counts = np.bincount(members.ravel())[members]
        on_rim = (counts < np.median(counts)).all(axis=1)
        members = members[on_rim] if on_rim.any() else members
    if len(members) > _SPARSE:
        style |= {"color": "0.8", "linewidth": min(width / 2, 0.5), "linestyle": "-"}
    for batch in np.split(members, range(_BATCH, len(members), _BATCH)):
        page.lines(points[batch], label="undeformed", **style)


def _draw_plain(page: Page, lines: Floats, width: float) -> None:
    """In 3-D the far members are paler, which gives the picture its depth."""
    layers, colour = (
        _layers(page, lines, _PLAIN_LAYERS),
        np.array(optional("matplotlib.colors", "plotting").to_rgb(_PLAIN)),
    )
    for group in _groups(layers):
        paleness = 0.6 * (layers.max() - layers[group[0]]) / _PLAIN_LAYERS
        shade = tuple(colour + paleness * (1 - colour))
        page.lines(lines[group], color=shade, linewidth=0.8 * width, solid_capstyle="round", gid="members")


def _draw_coloured(page: Page, lines: Floats, values: Floats, colours: Colours, width: float) -> None:
    """From grey to the strongest colours in a few tiers, so that those show through, and far to near in each."""
    shades = np.minimum(np.asarray(colours.key.norm(values)) * _SHADES, _SHADES - 1).astype(int)
    middles = colours.key.norm.inverse((np.arange(_SHADES) + 0.5) / _SHADES)
    tiers = np.rint(3 * np.abs(middles) / colours.key.norm.vmax).astype(int)[shades]
    layers = max(_LAYERS, len(lines) // _LAYER_MEMBERS)
    for group in _groups((tiers * layers + _layers(page, lines, layers)) * _SHADES + shades):
        tier, colour = tiers[group[0]], colours.key.cmap(shades[group[0]])
        stressed = max(width * (0.7 + 0.1 * tier), 0.4 * tier)  # a hairline would have no colour
        style = {"linewidth": stressed, "zorder": 2 + tier / 10, "solid_capstyle": "round"}
        page.lines(lines[group], color=colour, gid="members", **style)


def _layers(page: Page, lines: Floats, count: int) -> np.ndarray:
    """Each member's layer of depth, from 0 for the farthest."""
    if not page.spatial:
        return np.zeros(len(lines), int)
    nearness = lines.mean(axis=1) @ np.cross(*page.view)
    depth = max(np.ptp(nearness), 1 / page.scale)  # a plane truss has only round-off
    return np.minimum((nearness - nearness.min()) / depth * count, count - 1).astype(int)


def _groups(keys: np.ndarray) -> Iterator[np.ndarray]:
    """The indices that share a key, by rising key."""
    order = np.argsort(keys, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield from np.split(group, range(_BATCH, len(group), _BATCH))


def _names(labels: np.ndarray | None, count: int) -> list[str]:
    return [shortened(name) for name in (range(count) if labels is None else labels)]


def _wordings(truss: Truss, field: Field | None, active: np.ndarray) -> list[list[str]]:
    """Each member's labels, the fullest first. A value never stands alone, where it would pass for a name."""
    wordings = [[name] for name in _names(truss.member_labels, len(active))]
    if field is not None and field.sized and field.values[active].any():
        values = _without_round_off(field.values * active)
        sparse = field.remarks is None and 2 * np.count_nonzero(values) < np.count_nonzero(active)
        for member in np.flatnonzero(values if sparse else active).tolist():  # many zeros would hide the few others
            (name,) = choices = wordings[member]
            choices.insert(0, f"{name}: {number(values[member], 3)}")
            if field.remarks is not None:
                remark = f" ({shortened(field.remarks[member])})"
                choices[:1] = [choices[0] + remark, name + remark]
    return wordings


def _label(
    page: Page,
    labels: Labels,
    truss: Truss,
    points: Floats,
    symbols: tuple[np.ndarray, Floats],
    names: list[str],
    wordings: list[list[str]],
) -> None:
    """`symbols` has a node for each support and arrow, and the way on the page in which it leaves that node."""
    page.marks(points, "o", markersize=3.5, color="0.15", markerfacecolor="white", mew=0.7, zorder=5)
    for place in page.seen(points):
        labels.keep_clear(place, place)
    for place, way in zip(page.seen(points[symbols[0]]), symbols[1], strict=True):
        labels.keep_clear(place, place + 0.8 * LARGEST_SYMBOL * way)
    ends = np.vstack([truss.members, truss.members[:, ::-1]])
    occupied = np.vstack([symbols[1], page.seen(points[ends[:, 1]] - points[ends[:, 0]])])
    labels.name_nodes(points, names, np.r_[symbols[0], ends[:, 0]], occupied)
    labels.name_members(points, truss.members, wordings)
    page.explain("node, named in bold", marker="o", markersize=3.5, color="0.15", markerfacecolor="white", mew=0.7)
