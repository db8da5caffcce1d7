"""Nodes, elements, sets and sections, in parts and instances."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..._arrays import Floats, Truths
from .cards import Card, Fault, Faults, Findings, Row, each, name_of, refuse
from .limits import MOST_NAMED_AT_ONCE, Limits, Quota
from .scope import GROUP_COST, KINDS, LONGEST_LABEL, SPRING_NODES, Group, Scope, Whole, cost_of, own_groups

# A label or a set, where it was named, and the instance whose scope that is.
Request = tuple[str, str, str]
_ATTACHED = ("SOLIDSECTION", "SPRING", "TRANSFORM", "EQUATION", "MPC")  # these are read once the mesh is whole
_UNIT = 0.01  # how far the length of a normal, written with a few digits, may be from 1
_BATCH = 500_000  # labels that lines of supports or loads name at a time


class Mesh:
    """`read` takes the cards in order; `join` then numbers everything."""

    def __init__(self, limits: Limits, findings: Findings) -> None:
        self._limits, self._findings, self.scope = limits, findings, Scope()
        self._unsorted: dict[str, set[bool]] = {}  # whether the node sets of each name have UNSORTED
        self.instances = {"": self.scope}
        self._parts: dict[str, Scope] = {}
        self.dim = 0
        self.closed = False  # once a step has begun, only new sets may be defined

    def read(self, card: Card) -> bool:
        """Whether the card belongs to the mesh."""
        if self.closed and card.name in ("NODE", "ELEMENT", "PART", "INSTANCE", *_ATTACHED):
            raise Fault(card.place, f"{card.title} must come before the first *STEP")
        match card.name:
            case "NODE":
                card.allow("NSET", SYSTEM=("R",))
                self._block("node", card, self._node_table(card), 1)
            case "ELEMENT":
                self._elements(card)
            case "NSET" | "ELSET":
                self._set("node" if card.name == "NSET" else "element", card)
            case "SOLIDSECTION":
                card.allow("ELSET", "MATERIAL", "ORIENTATION", "SECTION")
                self.scope.attached.append(card)
            case "SPRING" | "TRANSFORM" | "EQUATION" | "MPC":
                self.scope.attached.append(card)
            case "SYSTEM":
                for row in card.rows():
                    raise Fault(row.place, "*SYSTEM is supported only with no data, which means the global system")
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

    def _node_table(self, card: Card) -> Floats:
        """Bars have no use for normals. Only a unit vector counts as one, since decimal commas add fields too."""
        try:
            return card.table(4, 1)
        except Faults:
            long = [row for row in card.rows() if len(row.fields) > 4]
            if not long or not all(map(_has_normal, long)):
                raise
        for row in long:
            if "." not in row.line and ", " not in row.line:
                self._findings.doubt(row.place, "the fields after z are read as a normal; are they decimal commas?")
        return card.table(7, 1)[:, :4]

    def _elements(self, card: Card) -> None:
        card.allow("TYPE", "ELSET")
        if (kind := card.need("TYPE")) in SPRING_NODES:  # their nodes may be in instances, and are found by `join`
            labels = each(lambda row: row.number(0), card.rows(1 + SPRING_NODES[kind]))
            self._block("element", card, np.outer(labels, [1, 0, 0]), 1)
            return
        if kind not in ("T2D2", "T3D2"):
            raise Fault(card.place, f"the element type {kind} is not a two-node truss element, T2D2 or T3D2")
        if self.dim not in (0, int(kind[1])):
            raise Fault(card.place, "T2D2 and T3D2 elements cannot be mixed")
        self.dim = int(kind[1])
        self._block("element", card, card.table(3, 3), 3)

    def _block(self, kind: str, card: Card, table: Floats, labels: int) -> None:
        wrong = ((table[:, :labels] % 1 != 0) | (table[:, :labels] < 0) | (table[:, :labels] > 1e15)).any(1)
        refuse(
            (card.place_of(int(j)), "labels must be whole numbers that are not negative") for j in np.flatnonzero(wrong)
        )
        self.scope.blocks[kind].append((card, table))
        if name := card.get(KINDS[kind]):
            self.scope.sets[kind].setdefault(name, []).append(("", table[:, 0].astype(np.int64), card.place))

    def _instance(self, card: Card) -> None:
        card.allow("NAME", "PART")
        if card.need("PART") not in self._parts or card.need("NAME") in self.instances:
            raise Fault(card.place, "an instance needs a new name and a part that is defined above it")
        part = self._parts[card.get("PART")]
        self._limits.generated.use(part.cost(), card.place)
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
        if kind == "node":
            self._unsorted.setdefault(name, set()).add("UNSORTED" in card.parameters)
        groups: list[Group] = []
        self._limits.listed.use(card.field_count(), card.place)

        def generated(row: Row) -> None:
            first, last, step = row.whole(0), row.whole(1), row.whole(2, 1)
            if step < 1 or last < first or len(row.fields) > 3:
                raise Fault(row.place, "GENERATE takes a first label, a last one no smaller, and a positive step")
            self._limits.generated.use((last - first) // step + 1 + GROUP_COST, row.place)
            groups.append((instance, range(first, last + 1, step), row.place))

        def listed(row: Row) -> None:
            self._limits.listed.use(GROUP_COST, row.place)
            groups.append((instance, labels := [], row.place))
            for field in filter(None, row.fields):
                if field.isdecimal() and len(field) <= LONGEST_LABEL:
                    labels.append(int(field))
                    continue
                inner = self._groups(kind, f'"{instance}".{field}' if instance else field, row.place, self.scope)
                self._limits.generated.use(cost_of(inner), row.place)
                groups.extend(inner)

        each(generated if "GENERATE" in card.parameters else listed, card.rows())
        sets.setdefault(name, []).extend(groups)

    def _groups(self, kind: str, text: str, place: str, scope: Scope) -> list[Group]:
        """What a label, a set, or either after an instance's name and a dot, refers to."""
        name = name_of(text)
        if (groups := own_groups(scope, kind, name, place)) is not None:
            return groups
        instance, _, rest = name.partition(".")
        if instance and instance in self.instances:
            for local in (rest, rest.removeprefix(instance + ".")):  # a set with INSTANCE= may name it again
                if (groups := own_groups(self.instances[instance], kind, local, place)) is not None:
                    return [(instance, labels, listed) for _, labels, listed in groups]
        raise Fault(place, f"there is no {kind} set {name}")

    def join(self, place: str) -> None:
        self._index: dict[tuple[str, str], tuple[Whole, Whole]] = {}
        self._origins: list[tuple[Scope, int]] = []
        self.labels: dict[str, NDArray[Any]] = {}
        points = {name: self._distinct_nodes(scope) for name, scope in self.instances.items()}
        for kind in KINDS:
            offset, labels = 0, list[tuple[str, NDArray[Any]]]()
            for name, scope in self.instances.items():
                own = (points[name] if kind == "node" else scope.table(kind))[:, 0].astype(np.int64)
                order = np.argsort(own, kind="stable")
                twice = order[1:][np.diff(own[order]) == 0]
                refuse((scope.place(kind, j), f"{kind} {own[j]} is defined twice") for j in twice)
                self._index[kind, name] = np.append(own[order], np.iinfo(np.int64).max), order + offset
                self._origins += [(scope, offset)] * (kind == "element")
                offset += len(own)
                labels += [(scope.title, own)] * bool(len(own))
            if len(labels) > 1:
                digits = len(str(max(own.max() for _, own in labels)))
                self._limits.label_text.use(offset * (max(len(title) for title, _ in labels) + 1 + digits), place)
                labels = [(t, np.char.add(t + "." * bool(t), own.astype(f"U{digits}"))) for t, own in labels]
            self.labels[kind] = np.concatenate([own for _, own in labels]) if labels else np.zeros(0, int)
        self.nodes = np.vstack([points[name][:, 1:] @ s.turn.T + s.shift for name, s in self.instances.items()])
        blocks = [(name, *block) for name, scope in self.instances.items() for block in scope.blocks["element"]]
        self.members = np.vstack([np.zeros((0, 2), np.int64), *each(lambda block: self._ends(*block), blocks)])
        types, sizes = np.array([card.get("TYPE") for _, card, _ in blocks], str), [len(block[2]) for block in blocks]
        self.grounded: Truths = np.repeat(types == "SPRING1", sizes)  # both their ends are the one node
        self.springs: Truths = self.grounded | np.repeat(types == "SPRINGA", sizes)
        self.dim = self.dim or 3

    def _distinct_nodes(self, scope: Scope) -> Floats:
        table = scope.table("node")
        order = np.argsort(table[:, 0], kind="stable")
        again = np.diff(table[order, 0]) == 0
        if not again.any():
            return table
        repeats = order[1:][again]
        message = f"node {table[repeats.min(), 0]:.0f} is defined twice, and its last definition counts"
        more = f"; {len(repeats) - 1:,} more lines define a node again" * (len(repeats) > 1)
        self._findings.doubt(scope.place("node", int(repeats.min())), message + more)
        table[order[np.r_[True, ~again]]] = table[order[np.r_[~again, True]]]
        return np.delete(table, repeats, axis=0)

    def _ends(self, instance: str, card: Card, table: Floats) -> Whole:
        if count := SPRING_NODES.get(card.get("TYPE")):
            requests = [(row.text(j), row.place, instance) for row in card.rows() for j in (1, count)]
            message = f"a {card.get('TYPE')} element takes a label and {('one node', 'two nodes')[count - 1]}"
            refuse((place, message) for text, place, _ in requests if not text)
            which, nodes = self.select("node", requests)
            refuse((requests[j][1], message) for j in np.flatnonzero(np.bincount(which, minlength=len(requests)) != 1))
            return nodes.reshape(-1, 2)
        labels = table.astype(np.int64)
        ends, message = (
            self._find("node", instance, labels[:, 1:]),
            "element {} refers to node {}, which is not defined",
        )
        refuse(
            (card.place_of(row), message.format(labels[row, 0], labels[row, 1 + end]))
            for row, end in np.argwhere(ends < 0)
        )
        return ends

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

    def labelled_nodes(self, names: list[str]) -> Whole | None:
        """The index of each, if all are labels of nodes. `select` takes any name, and says what is wrong with it."""
        if not "".join(names).isdecimal() or max(map(len, names)) > LONGEST_LABEL:
            return None
        if not self.instances[""].sets["node"].keys().isdisjoint(names):
            return None
        indices = self._find("node", "", np.fromiter(map(int, names), np.int64, len(names)))
        return indices if (indices >= 0).all() else None

    def select(self, kind: str, requests: Sequence[Request], distinct: bool = False) -> tuple[Whole, Whole]:
        """Pairs of a request's number and an index that it names, each once and in order, as two arrays.

        `distinct` refuses a set that lists an index twice.
        """
        at_once = Quota(MOST_NAMED_AT_ONCE, "labels named by one line, or by all its sections")

        def lookup(request: Request) -> list[Group]:
            groups = self._groups(kind, *request[:2], self.instances[request[2]])
            if len(groups) > 1 or (groups and len(groups[0][1]) > 1):  # a single label is paid for by its line
                for quota in (at_once, self._limits.named):
                    quota.use(cost_of(groups), request[1])
            return groups

        by_instance: dict[str, tuple[list[int], list[Group]]] = {}
        count = max(len(self.labels[kind]), 1)
        for number, groups in enumerate(each(lookup, requests)):
            for group in groups:
                numbers, listed = by_instance.setdefault(group[0] or requests[number][2], ([], []))
                numbers.append(number)
                listed.append(group)
        pairs = [np.zeros(0, np.int64)]
        for instance, (numbers, listed) in by_instance.items():
            labels = np.fromiter(chain.from_iterable(group[1] for group in listed), np.int64)
            origins = np.repeat(np.arange(len(listed)), [len(group[1]) for group in listed])
            indices, prefix = self._find(kind, instance, labels), instance + "." * bool(instance)
            askers, found = np.array(numbers)[origins], indices >= 0
            if not found.all():
                ranges = np.array([isinstance(group[1], range) for group in listed])
                missing = ~found & ~(ranges[origins] & np.isin(askers, askers[found]))
                refuse(
                    (listed[origins[j]][2], f"{kind} {prefix}{labels[j]} is not defined")
                    for j in np.flatnonzero(missing)
                )
            pairs.append((askers * count + indices)[found])
        unique, times = np.unique(np.concatenate(pairs), return_counts=True)
        message = "the set {} lists a {} twice, which Abaqus loads once and CalculiX twice"
        repeated = np.unique(unique[times > 1] // count) if distinct else ()
        refuse((requests[j][1], message.format(requests[j][0], kind)) for j in repeated)
        return unique // count, unique % count

    def in_order(self, request: Request) -> Whole:
        """The nodes of a set that `select` has accepted: by rising label, or as listed if the set is UNSORTED."""
        text, place, instance = request
        listed = [
            (g[0] or instance, np.array(g[1], np.int64))
            for g in self._groups("node", text, place, self.instances[instance])
        ]
        indices = np.concatenate([self._find("node", *group) for group in listed])
        labels = np.concatenate([labels for _, labels in listed])
        first = np.sort(np.unique(indices, return_index=True)[1])
        first = first[indices[first] >= 0]
        name = name_of(text)
        unsorted = self._unsorted.get(name) or self._unsorted.get(name.partition(".")[2]) or {False}
        if unsorted == {True}:
            return np.asarray(indices[first])
        if len({group[0] for group in listed}) > 1 or (len(unsorted) > 1 and (np.diff(labels[first]) < 0).any()):
            raise Fault(place, f"the order of the nodes in the set {name} is not clear; give all its cards UNSORTED")
        return np.asarray(indices[first[np.argsort(labels[first])]])

    def batches(self, kind: str, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """Lines that start with a label or a set, a few at a time, so that what they name takes little memory."""
        batch: list[Row] = []
        size = 0
        for row in rows:
            batch.append(row)
            size += GROUP_COST if row.text(0).isdecimal() else self._set_size(kind, row)
            if size >= _BATCH:
                yield batch
                batch, size = [], 0
        if batch:
            yield batch

    def _set_size(self, kind: str, row: Row) -> int:
        try:
            return cost_of(self._groups(kind, row.text(0), row.place, self.instances[""])) + GROUP_COST
        except Fault:  # no name stands for all elements; `select` reports an unknown one together with the others
            return GROUP_COST + (0 if row.text(0) else len(self.labels[kind]))

    def node_cards(self) -> list[Card]:
        return list(dict.fromkeys(card for scope in self.instances.values() for card, _ in scope.blocks["node"]))

    def attached(self, *keywords: str) -> list[tuple[str, Card]]:
        """The cards with these keywords, each with the instance whose scope it is in."""
        return [
            (name, card) for name, scope in self.instances.items() for card in scope.attached if card.name in keywords
        ]

    def refuse_elements(self, wrong: Truths, message: str) -> None:
        labels = self.labels["element"]
        refuse((self.element_place(j), f"element {labels[j]} {message}") for j in np.flatnonzero(wrong).tolist())

    def refuse_rotated(self, instance: str, card: Card) -> None:
        if not np.array_equal(self.instances[instance].turn, np.eye(3)):
            raise Fault(card.place, f"{card.title} in a rotated instance is not supported; move it to the assembly")


def _has_normal(row: Row) -> bool:
    return len(row.fields) in (6, 7) and abs(math.hypot(*(row.number(j, 0) for j in (4, 5, 6))) - 1) < _UNIT
