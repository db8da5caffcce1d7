"""Nodes, elements, sets and sections, in parts and instances."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..._arrays import Floats
from .._text import MAX_RANGE
from .cards import Card, Fault, name_of

Whole = NDArray[np.int64]
Group = tuple[str, Whole, str]  # an instance ("" for the scope's own mesh), labels in it, and where they were listed
KINDS = {"node": "NSET", "element": "ELSET"}


class Scope:
    """A part, an instance, or the deck itself."""

    def __init__(self, title: str = "", part: Scope | None = None) -> None:
        self.title = title
        self.blocks: dict[str, list[tuple[Card, Floats]]] = {k: list(part.blocks[k]) if part else [] for k in KINDS}
        self.sets: dict[str, dict[str, list[Group]]] = {
            kind: {name: list(groups) for name, groups in part.sets[kind].items()} if part else {} for kind in KINDS
        }
        self.sections: list[Card] = list(part.sections) if part else []
        self.shift, self.turn = np.zeros(3), np.eye(3)

    def table(self, kind: str) -> Floats:
        return np.vstack([np.zeros((0, 4 if kind == "node" else 3))] + [table for _, table in self.blocks[kind]])

    def place(self, kind: str, index: int) -> str:
        for card, table in self.blocks[kind]:
            if index < len(table):
                return card.place_of(index)
            index -= len(table)
        raise IndexError(index)


class Mesh:
    """`read` takes the cards in order; `join` then numbers everything."""

    def __init__(self) -> None:
        self.scope = Scope()
        self.instances = {"": self.scope}
        self._parts: dict[str, Scope] = {}
        self.dim = self._generated = 0

    def read(self, card: Card) -> bool:
        """Whether the card belongs to the mesh."""
        match card.name:
            case "NODE":
                card.allow("NSET", SYSTEM=("R",))
                self._block("node", card, card.table(4, 1), 1)
            case "ELEMENT":
                card.allow("TYPE", "ELSET")
                if (kind := card.need("TYPE")) not in ("T2D2", "T3D2"):
                    raise Fault(card.place, f"the element type {kind} is not a two-node truss element, T2D2 or T3D2")
                if self.dim not in (0, int(kind[1])):
                    raise Fault(card.place, "T2D2 and T3D2 elements cannot be mixed")
                self.dim = int(kind[1])
                self._block("element", card, card.table(3, 3), 3)
            case "NSET" | "ELSET":
                self._set("node" if card.name == "NSET" else "element", card)
            case "SOLIDSECTION":
                card.allow("ELSET", "MATERIAL", "ORIENTATION")
                self.scope.sections.append(card)
            case "PART":
                self.scope = self._parts[card.need("NAME")] = Scope()
            case "INSTANCE":
                self._instance(card)
            case "ENDPART" | "ENDINSTANCE" | "ASSEMBLY" | "ENDASSEMBLY":
                self.scope = self.instances[""]
            case _:
                return False
        return True

    def _block(self, kind: str, card: Card, table: Floats, labels: int) -> None:
        wrong = ((table[:, :labels] % 1 != 0) | (table[:, :labels] < 0) | (table[:, :labels] > 1e15)).any(1)
        if wrong.any():
            raise Fault(card.place_of(int(wrong.argmax())), "labels must be whole numbers that are not negative")
        self.scope.blocks[kind].append((card, table))
        if name := card.get(KINDS[kind]):
            self.scope.sets[kind].setdefault(name, []).append(("", table[:, 0].astype(np.int64), card.place))

    def _instance(self, card: Card) -> None:
        card.allow("NAME", "PART")
        if card.need("PART") not in self._parts or card.need("NAME") in self.instances:
            raise Fault(card.place, "an instance needs a new name and a part that is defined above it")
        self.scope = scope = self.instances[card.get("NAME")] = Scope(
            card.parameters["NAME"], self._parts[card.get("PART")]
        )
        for index, row in enumerate(card.rows(7)):
            values = np.array([row.number(j, 0) for j in range(7)])
            if index == 0 and len(row.fields) <= 3:
                scope.shift = values[:3]
            elif index <= 1 and len(row.fields) == 7 and (axis := values[3:6] - values[:3]).any():
                scope.turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True).as_matrix()
                scope.turn[np.abs(scope.turn) < 1e-15] = 0
                scope.shift = scope.turn @ (scope.shift - values[:3]) + values[:3]
            else:
                raise Fault(row.place, "an instance takes a translation, then two points of an axis and an angle")

    def _set(self, kind: str, card: Card) -> None:
        card.allow(KINDS[kind], "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
        instance, groups = card.get("INSTANCE"), []
        for row in card.rows():
            if "GENERATE" in card.parameters:
                first, last, step = row.whole(0), row.whole(1), row.whole(2, 1)
                if step < 1 or last < first or len(row.fields) > 3:
                    raise Fault(row.place, "GENERATE takes a first label, a last one no smaller, and a positive step")
                self._count((last - first) // step + 1, row.place)
                groups.append((instance, np.arange(first, last + 1, step), row.place))
                continue
            plain = [field for field in row.fields if field.isdecimal() and len(field) < 16]
            groups.append((instance, np.array(plain, np.int64), row.place))
            for field in row.fields if len(plain) < len(row.fields) else ():
                if field and field not in plain:
                    inner = self._groups(kind, f"{instance}.{field}" if instance else field, row.place, self.scope)
                    self._count(sum(len(labels) + 10 for _, labels, _ in inner), row.place)
                    groups += inner
        self.scope.sets[kind].setdefault(card.need(KINDS[kind]), []).extend(groups)

    def _count(self, labels: int, place: str) -> None:
        self._generated += labels
        if self._generated > MAX_RANGE:
            raise Fault(place, f"ranges and sets of sets are limited to {MAX_RANGE:,} labels in all")

    def _groups(self, kind: str, text: str, place: str, scope: Scope) -> list[Group]:
        """What a label, a set, or either after an instance's name and a dot, refers to."""
        name = name_of(text)
        if name in scope.sets[kind]:
            return scope.sets[kind][name]
        if name.isdecimal() and len(name) < 16:
            return [("", np.array([int(name)]), place)]
        instance, _, rest = name.partition(".")
        if instance and instance in self.instances:
            return [(instance, *group[1:]) for group in self._groups(kind, rest, place, self.instances[instance])]
        raise Fault(place, f"there is no {kind} set {text!r}")

    def join(self) -> None:
        self._index: dict[tuple[str, str], tuple[Whole, Whole]] = {}
        self._origins: list[tuple[Scope, int]] = []
        self.labels: dict[str, NDArray[Any]] = {}
        for kind in KINDS:
            offset, labels = 0, list[tuple[str, NDArray[Any]]]()
            for name, scope in self.instances.items():
                own = scope.table(kind)[:, 0].astype(np.int64)
                order = np.argsort(own, kind="stable")
                for twice in order[1:][np.diff(own[order]) == 0][:1]:
                    raise Fault(scope.place(kind, twice), f"{kind} {own[twice]} is defined twice")
                self._index[kind, name] = np.append(own[order], np.iinfo(np.int64).max), order + offset
                self._origins += [(scope, offset)] * (kind == "element")
                offset += len(own)
                labels += [(scope.title, own)] * bool(len(own))
            if len(labels) > 1:
                labels = [(title, np.char.add(title + "." * bool(title), own.astype(str))) for title, own in labels]
            self.labels[kind] = np.concatenate([own for _, own in labels]) if labels else np.zeros(0, int)
        self.nodes = np.vstack([s.table("node")[:, 1:] @ s.turn.T + s.shift for s in self.instances.values()])
        ends = []
        for name, scope in self.instances.items():
            table = scope.table("element").astype(np.int64)
            ends.append(self._find("node", name, table[:, 1:]))
            for row, end in np.argwhere(ends[-1] < 0)[:1]:
                message = f"element {table[row, 0]} refers to node {table[row, 1 + end]}, which is not defined"
                raise Fault(scope.place("element", row), message)
        self.members = np.vstack(ends)

    def element_place(self, index: int) -> str:
        scope, offset = next(origin for origin in reversed(self._origins) if origin[1] <= index)
        return scope.place("element", index - offset)

    def _find(self, kind: str, instance: str, labels: Whole) -> Whole:
        known, index = self._index.get((kind, instance), (np.array([np.iinfo(np.int64).max]), np.zeros(0, np.int64)))
        at = np.searchsorted(known, labels)
        found = known[at] == labels
        result = np.full(labels.shape, -1)
        result[found] = index[at[found]]
        return result

    def select(self, kind: str, text: str, place: str, within: str = "", distinct: bool = False) -> Whole:
        """The indices of a label or a set, each once. `distinct` refuses a set that lists one twice."""
        parts = [np.zeros(0, np.int64)]
        for instance, labels, listed in self._groups(kind, text, place, self.instances[within]):
            parts.append(self._find(kind, instance or within, labels))
            if (parts[-1] < 0).any():
                raise Fault(
                    listed, f"{kind} {instance}{'.' * bool(instance)}{labels[parts[-1].argmin()]} is not defined"
                )
        listed_indices = np.concatenate(parts)
        indices = np.unique(listed_indices) if len(listed_indices) > 1 else listed_indices
        if distinct and len(indices) < len(listed_indices):
            raise Fault(place, f"the set {text} lists a {kind} twice, which Abaqus loads once and CalculiX twice")
        return indices

    def sections(self) -> Iterator[tuple[str, Card]]:
        return ((name, card) for name, scope in self.instances.items() for card in scope.sections)
