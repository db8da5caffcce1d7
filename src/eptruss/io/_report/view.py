"""The structure and its results as plain data for `assets/structure.js`, thinned to fit the file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Truths
from ...plot._words import capitalised
from ...truss import Truss
from .._increment import elongations
from .digest import Digest, Kept
from .packing import packed
from .words import ROUND_OFF, Words, listed

Data = dict[str, Any]
LoadsOf = Callable[[Kept], Floats | None]

_ROOM = 11_000_000  # bytes. Of a file of 20 MB, Plotly takes 5 MB, and the text and the curves at most 3 MB.
_MOST_MEMBERS = 40_000  # a browser still turns this many smoothly
_LEADING = 1 / 50  # of the members that are drawn: the share that each field's largest values claim
_MOST_SUPPORTS = 500  # that are added to those at the ends of a thinned model's members
_MOST_ARROWS = 500


class Mode(NamedTuple):
    """A motion to show, with a largest component of 1. If it is `plastic`, the members that stretch are failing."""

    name: str
    motion: Floats
    failure: bool = False
    plastic: bool = False
    loads: Floats | None = None
    active: Truths | None = None
    fixed: Truths | None = None


class View(NamedTuple):
    """`data` is JSON. `notes` say what has been left out of it."""

    data: str
    notes: list[str]


def view_of(
    truss: Truss,
    digest: Digest,
    words: Words,
    modes: Sequence[Mode],
    loads_of: LoadsOf,
    listed_members: np.ndarray,
    large_displacements: bool,
) -> View:
    """The modes, the governing steps and the `listed_members` are always drawn. Other members give way to them."""
    governing = [(each, loads_of(each)) for each in digest.governing()]
    spaced = [(each, loads_of(each)) for each in digest.spaced()]
    leading_loads = [mode.loads for mode in modes if mode.loads is not None]
    leading_loads += [loads for _, loads in governing if loads is not None]
    known_loads = leading_loads + [loads for _, loads in spaced if loads is not None]
    motions = [mode.motion for mode in modes] + [each.solved.step.displacements for each, _ in governing]
    axes = _axes_in_use(truss, [*motions, *known_loads])

    count = min(len(truss.area), _MOST_MEMBERS)
    while True:
        members = _chosen_members(truss, digest, modes, listed_members, count)
        nodes = _chosen_nodes(truss, digest, members, motions, leading_loads)
        part = _Part(truss, digest, words, members, nodes, axes)
        model = packed(part.model() | {"largeDisplacements": large_displacements})
        leading = [packed(part.mode(mode)) for mode in modes]
        if digest.count > 1:
            leading.append(packed(part.envelope()))
        steps = {each.number: packed(part.step(each, loads)) for each, loads in governing}
        size = sum(map(len, (model, *leading, *steps.values())))
        if size <= _ROOM:
            break
        count = int(0.9 * count * _ROOM / size)

    others = {each.number: packed(part.step(each, loads)) for each, loads in spaced}
    while size + sum(map(len, others.values())) > _ROOM:
        others = dict(list(others.items())[1::2])
    steps = dict(sorted((steps | others).items()))
    frames = leading + list(steps.values()) or [packed(part.unsolved())]
    notes = _notes(truss, digest, words, len(members), len(steps), known_loads)
    return View(f'{{"model":{model},"frames":[{",".join(frames)}]}}', notes)


def _notes(truss: Truss, digest: Digest, words: Words, members: int, steps: int, loads: list[Floats]) -> list[str]:
    notes = []
    if members < len(truss.area):
        notes.append(
            f"The view is thinned to {members:,} of the {len(truss.area):,} members: those that govern each field, and "
            "a random sample of the others."
        )
    if steps < digest.count:
        notes.append(
            f"The view is thinned to {steps:,} of the {digest.count:,} solved {words.kind}s: those that govern, and "
            "others at even spacing where there is room."
        )
    if notes:
        notes.append(f"The summary, the tables and the colour scales cover every member and every solved {words.kind}.")
    if not loads:
        notes.append("No loads are drawn, because the report was given none.")
    elif max(np.count_nonzero(each.any(axis=1)) for each in loads) > _MOST_ARROWS:
        notes.append(
            f"The load arrows are thinned to {_MOST_ARROWS} nodes, which include those with the largest loads."
        )
    if np.count_nonzero(digest.held.any(axis=1)) > _MOST_SUPPORTS and members < len(truss.area):
        notes.append("Only a sample of the supports is drawn.")
    return notes


def _axes_in_use(truss: Truss, vectors: list[Floats]) -> list[int]:
    """A truss in space that lies, moves and is loaded in a coordinate plane is drawn in that plane."""
    axes = list(range(truss.nodes.shape[1]))
    if len(axes) == 3:
        for axis in reversed(axes):
            if not np.ptp(truss.nodes[:, axis]) and not any(each[:, axis].any() for each in vectors):
                return [other for other in axes if other != axis]
    return axes


def _largest(sizes: Floats, count: int) -> np.ndarray:
    """The indices of at most `count` of the largest sizes that are not zero."""
    indices = np.argpartition(-sizes, count)[:count] if count < len(sizes) else np.arange(len(sizes))
    return indices[sizes[indices] > 0]


def _filled(first: np.ndarray, pool: np.ndarray, count: int) -> np.ndarray:
    """`first`, and others from the `pool` up to `count`, sorted. Even strides would beat against a lattice's rows."""
    first = np.unique(first)
    others = np.random.default_rng(0).permutation(pool[~np.isin(pool, first)])
    return np.sort(np.r_[first, others[: max(count - len(first), 0)]])


def _chosen_members(
    truss: Truss, digest: Digest, modes: Sequence[Mode], listed_members: np.ndarray, count: int
) -> np.ndarray:
    everyone = np.arange(len(truss.area))
    if count == len(everyone):
        return everyone
    fields = [_elongations(truss, mode.motion) for mode in modes if mode.plastic]
    if digest.count:
        forces = digest.forces.extreme()
        fields += [forces, forces / truss.area, digest.plastic_strains.extreme(), digest.utilisation()[0]]
    leaders = [_largest(np.abs(field), int(_LEADING * count)) for field in fields]
    return _filled(np.concatenate([listed_members, *leaders]), everyone, count)


def _chosen_nodes(
    truss: Truss, digest: Digest, members: np.ndarray, motions: list[Floats], loads: list[Floats]
) -> np.ndarray:
    """The members' ends, the nodes that move most, and no more supports or loaded nodes than there are members."""
    if len(members) == len(truss.area) and len(truss.nodes) <= 2 * len(members) + _MOST_SUPPORTS:
        return np.arange(len(truss.nodes))
    farthest = np.array([np.linalg.norm(motion, axis=1).argmax() for motion in motions], int)
    supports = _filled(farthest[:0], np.flatnonzero(digest.held.any(axis=1)), min(_MOST_SUPPORTS, len(members)))
    loaded = [_arrow_nodes(each, min(_MOST_ARROWS, len(members))) for each in loads]
    return np.unique(np.concatenate([truss.members[members].ravel(), farthest, supports, *loaded]))


def _arrow_nodes(loads: Floats, count: int) -> np.ndarray:
    """At most `count` loaded nodes: those whose loads stand out, and a sample of the others."""
    sizes = np.abs(loads).max(axis=1)
    loaded = np.flatnonzero(sizes)
    if len(loaded) <= count:
        return loaded
    above_usual = sizes - np.median(sizes[loaded])
    return _filled(_largest(above_usual, count // 10), loaded, count)


def _elongations(truss: Truss, motion: Floats) -> Floats:
    """Without the round-off in the members that a mechanism leaves as they are."""
    changes = elongations(truss, motion, False)
    changes[np.abs(changes) < 10 * ROUND_OFF] = 0
    return changes


class _Part:
    """The data of some members and nodes. Nodal vectors have a component for each of the `axes`."""

    def __init__(
        self, truss: Truss, digest: Digest, words: Words, members: np.ndarray, nodes: np.ndarray, axes: list[int]
    ) -> None:
        self._truss, self._digest, self._words = truss, digest, words
        self._members, self._nodes, self._axes = members, nodes, axes

    def model(self) -> Data:
        truss, digest, words, nodes = self._truss, self._digest, self._words, self._nodes
        peaks, (low, high) = digest.peaks, (truss.nodes.min(axis=0), truss.nodes.max(axis=0))
        tied = [] if (ties := truss.ties) is None else ties.indices // truss.nodes.shape[1]
        own_axes = truss.axes or {}
        turned = np.intersect1d(nodes, list(own_axes)).astype(int)
        return {
            "axes": self._axes,
            "dimensions": truss.nodes.shape[1],
            "extent": (high - low)[self._axes].tolist(),
            "typicalLength": float(np.median(truss.lengths)),
            "stepWord": capitalised(words.kind),
            "units": words.units,
            "stressScale": words.stress_scale,
            # From the centre, since single precision cannot hold survey coordinates:
            "nodes": self._vectors(truss.nodes - (low + high) / 2),
            "ends": np.searchsorted(nodes, truss.members[self._members]),
            "areas": truss.area[self._members],
            "nodeLabels": [words.node(node) for node in nodes.tolist()],
            "memberLabels": [words.member(member) for member in self._members.tolist()],
            "turnedNodes": np.searchsorted(nodes, turned),
            "turnedAxes": np.array([own_axes[node][:, self._axes] for node in turned.tolist()], float),
            "springs": self._bits(np.zeros_like(truss.fixed) if truss.springs is None else truss.springs > 0),
            "tied": np.flatnonzero(np.isin(nodes, tied)),
            "largest": {
                "force": max(peaks.tension, peaks.compression),
                "stress": words.stress_scale * peaks.stress,
                "utilisation": peaks.utilisation if digest.limits.exist else None,
                "plasticStrain": peaks.plastic_strain,
                "displacement": peaks.displacement,
            },
        }

    def step(self, kept: Kept, loads: Floats | None) -> Data:
        step, members, words = kept.solved.step, self._members, self._words
        name = capitalised(words.place(kept.number))
        if kept.solved.factor is not None:
            name += f", load factor {kept.solved.factor:.5g}"
        frame = {
            "kind": "step",
            "name": name,
            "remark": listed(kept.reasons) if kept.reasons and self._digest.count > 1 else "",
            "worst": kept.number == self._digest.worst().number,
            "displacements": self._vectors(step.displacements),
            "force": step.forces[members],
            "utilisation": self._digest.limits.utilisation(step.forces)[members],
            "plasticStrain": step.plastic_strains[members],
            "reactions": self._sparse(step.reactions),
        }
        return frame | self._stage(loads, step.active, step.fixed)

    def envelope(self) -> Data:
        digest, members, words = self._digest, self._members, self._words
        numbers, places = np.unique(digest.forces.extreme_at()[members], return_inverse=True)
        frame = {
            "kind": "envelope",
            "name": f"Envelope of the {digest.count:,} solved {words.kind}s",
            "force": digest.forces.extreme()[members],
            "utilisation": digest.utilisation()[0][members],
            "plasticStrain": digest.plastic_strains.extreme()[members],
            "places": places,
            "placeNames": [words.place(number) for number in numbers.tolist()],
        }
        return frame | self._stage(None, None, digest.held)

    def mode(self, mode: Mode) -> Data:
        frame = {"kind": "mode", "name": mode.name, "failure": mode.failure, "motion": self._vectors(mode.motion)}
        active = True if mode.active is None else mode.active
        if mode.plastic and (changes := _elongations(self._truss, mode.motion) * active).any():
            frame["elongation"] = changes[self._members] / np.abs(changes).max()
        return frame | self._stage(mode.loads, mode.active, mode.fixed)

    def unsolved(self) -> Data:
        return {"kind": "model", "name": "The model"} | self._stage(None, None, None)

    def _stage(self, loads: Floats | None, active: Truths | None, fixed: Truths | None) -> Data:
        return {
            "arrows": [] if loads is None else _arrow_nodes(loads[self._nodes], _MOST_ARROWS),
            "loads": None if loads is None else self._sparse(loads),
            "inactive": [] if active is None else np.flatnonzero(~active[self._members]),
            "fixed": self._bits(self._truss.fixed if fixed is None else fixed),
        }

    def _vectors(self, nodal: Floats) -> Floats:
        return nodal[self._nodes][:, self._axes]

    def _sparse(self, nodal: Floats) -> Data:
        vectors = self._vectors(nodal)
        nodes = np.flatnonzero(vectors.any(axis=1))
        return {"nodes": nodes, "vectors": vectors[nodes]}

    def _bits(self, components: Truths) -> np.ndarray:
        """A byte for each node, whose lowest bit is its first component."""
        return np.packbits(components[self._nodes], axis=1, bitorder="little").ravel()
