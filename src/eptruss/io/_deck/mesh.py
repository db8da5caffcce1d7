"""Nodes, elements, sets and sections, in parts and instances."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..._arrays import Floats
from ...errors import ModelError
from .._text import MAX_RANGE
from .cards import Card, Fault, Row, each, name_of, refuse

Whole = NDArray[np.int64]
# An instance ("" for the scope's own mesh), labels in it, and where they were listed.
Group = tuple[str, Whole | list[int], str]
# A label or a set, where it was named, and the instance whose scope that is.
Request = tuple[str, str, str]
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
                return card.places[index]
            index -= len(table)
        raise IndexError(index)


class Mesh:
    """`read` takes the cards in order; `join` then numbers everything."""

    def __init__(self) -> None:
        self.scope = Scope()
        self.instances = {"": self.scope}
        self._parts: dict[str, Scope] = {}
        self.dim = self._generated = 0
        self.closed = False  # once a step has begun, only new sets may be defined

    def read(self, card: Card) -> bool:
        """Whether the card belongs to the mesh."""
        if self.closed and card.name in ("NODE", "ELEMENT", "SOLIDSECTION", "PART", "INSTANCE"):
            raise Fault(card.place, f"{card.title} must come before the first *STEP")
        match card.name:
            case "NODE":
                card.allow("NSET", SYSTEM=("R",))
                card.refuse_decimal_commas(labelled=True)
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
                self.scope = Scope()
                if self._parts.setdefault(card.need("NAME"), self.scope) is not self.scope:
                    raise Fault(card.place, f"the part {card.get('NAME')} is defined twice")
                card.bare("NAME")
            case "INSTANCE":
                self._instance(card)
            case "ENDPART" | "ENDINSTANCE" | "ASSEMBLY" | "ENDASSEMBLY":
                self.scope = self.instances[""]
                card.bare("NAME")
            case _:
                return False
        return True

    def _block(self, kind: str, card: Card, table: Floats, labels: int) -> None:
        wrong = ((table[:, :labels] % 1 != 0) | (table[:, :labels] < 0) | (table[:, :labels] > 1e15)).any(1)
        refuse((card.places[j], "labels must be whole numbers that are not negative") for j in np.flatnonzero(wrong))
        self.scope.blocks[kind].append((card, table))
        if name := card.get(KINDS[kind]):
            self.scope.sets[kind].setdefault(name, []).append(("", table[:, 0].astype(np.int64), card.place))

    def _instance(self, card: Card) -> None:
        card.allow("NAME", "PART")
        if card.need("PART") not in self._parts or card.need("NAME") in self.instances:
            raise Fault(card.place, "an instance needs a new name and a part that is defined above it")
        part = self._parts[card.get("PART")]
        size = sum(len(table) for blocks in part.blocks.values() for _, table in blocks)
        self._count(size + sum(len(groups) for sets in part.sets.values() for groups in sets.values()), card.place)
        self.scope = scope = self.instances[card.get("NAME")] = Scope(card.parameters["NAME"].strip('"'), part)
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
        name, instance, sets = card.need(KINDS[kind]), card.get("INSTANCE"), self.scope.sets[kind]
        if self.closed and name in sets:
            raise Fault(card.place, f"the set {name} cannot grow after the first *STEP")
        groups: list[Group] = []

        def generated(row: Row) -> None:
            first, last, step = row.whole(0), row.whole(1), row.whole(2, 1)
            if step < 1 or last < first or len(row.fields) > 3:
                raise Fault(row.place, "GENERATE takes a first label, a last one no smaller, and a positive step")
            self._count((last - first) // step + 1, row.place)
            groups.append((instance, np.arange(first, last + 1, step), row.place))

        def listed(row: Row) -> None:
            groups.append((instance, labels := [], row.place))
            for field in filter(None, row.fields):
                if field.isdecimal() and len(field) < 16:
                    labels.append(int(field))
                    continue
                inner = self._groups(kind, f'"{instance}".{field}' if instance else field, row.place, self.scope)
                self._count(sum(len(group[1]) + 10 for group in inner), row.place)
                groups.extend(inner)

        each(generated if "GENERATE" in card.parameters else listed, card.rows())
        sets.setdefault(name, []).extend(groups)

    def _count(self, labels: int, place: str) -> None:
        self._generated += labels
        if self._generated > MAX_RANGE:
            raise ModelError(f"{place}: ranges, sets of sets and instances are limited to {MAX_RANGE:,} labels in all")

    def _groups(self, kind: str, text: str, place: str, scope: Scope) -> list[Group]:
        """What a label, a set, or either after an instance's name and a dot, refers to."""
        name = name_of(text)
        if name in scope.sets[kind]:
            return scope.sets[kind][name]
        if name.isdecimal() and len(name) < 16:
            return [("", [int(name)], place)]
        instance, _, rest = name.partition(".")
        if instance and instance in self.instances:
            inner = self._groups(kind, f'"{rest}"', place, self.instances[instance])
            return [(instance, labels, listed) for _, labels, listed in inner]
        raise Fault(place, f"there is no {kind} set {name}")

    def join(self) -> None:
        self._index: dict[tuple[str, str], tuple[Whole, Whole]] = {}
        self._origins: list[tuple[Scope, int]] = []
        self.labels: dict[str, NDArray[Any]] = {}
        for kind in KINDS:
            offset, labels = 0, list[tuple[str, NDArray[Any]]]()
            for name, scope in self.instances.items():
                own = scope.table(kind)[:, 0].astype(np.int64)
                order = np.argsort(own, kind="stable")
                twice = order[1:][np.diff(own[order]) == 0]
                refuse((scope.place(kind, j), f"{kind} {own[j]} is defined twice") for j in twice)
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
            message = "element {} refers to node {}, which is not defined"
            refuse(
                (scope.place("element", row), message.format(table[row, 0], table[row, 1 + end]))
                for row, end in np.argwhere(ends[-1] < 0)
            )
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

    def select(self, kind: str, requests: Sequence[Request], distinct: bool = False) -> tuple[Whole, Whole]:
        """Pairs of a request's number and an index that it names, each once and in order, as two arrays.

        `distinct` refuses a set that lists an index twice.
        """
        named = each(lambda request: self._groups(kind, *request[:2], self.instances[request[2]]), requests)
        by_instance: dict[str, tuple[list[int], list[Group]]] = {}
        total, count = 0, max(len(self.labels[kind]), 1)
        for number, groups in enumerate(named):
            for group in groups:
                numbers, listed = by_instance.setdefault(group[0] or requests[number][2], ([], []))
                numbers.append(number)
                listed.append(group)
                total += len(group[1]) + 1
            if total > MAX_RANGE:
                raise Fault(requests[number][1], f"one keyword is limited to naming {MAX_RANGE:,} labels")
        pairs = [np.zeros(0, np.int64)]
        for instance, (numbers, listed) in by_instance.items():
            labels = np.fromiter(chain.from_iterable(group[1] for group in listed), np.int64)
            origins = np.repeat(np.arange(len(listed)), [len(group[1]) for group in listed])
            indices, prefix = self._find(kind, instance, labels), instance + "." * bool(instance)
            refuse(
                (listed[origins[j]][2], f"{kind} {prefix}{labels[j]} is not defined")
                for j in np.flatnonzero(indices < 0)
            )
            pairs.append(np.array(numbers)[origins] * count + indices)
        unique, times = np.unique(np.concatenate(pairs), return_counts=True)
        message = "the set {} lists a {} twice, which Abaqus loads once and CalculiX twice"
        repeated = np.unique(unique[times > 1] // count) if distinct else ()
        refuse((requests[j][1], message.format(requests[j][0], kind)) for j in repeated)
        return unique // count, unique % count

    def sections(self) -> Iterator[tuple[str, Card]]:
        return ((name, card) for name, scope in self.instances.items() for card in scope.sections)
