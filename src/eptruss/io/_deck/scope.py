"""What a part, an instance or the deck itself defines, and what it costs to copy."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from .cards import Card

Whole = NDArray[np.int64]
# An instance ("" for the scope's own mesh), labels in it, and where they were listed. A range may have
# labels that are not defined.
Group = tuple[str, Whole | list[int] | range, str]
KINDS = {"node": "NSET", "element": "ELSET"}
# What a group of labels, a section and an instance cost in memory and time, counted in labels.
GROUP_COST, _SECTION_COST, _INSTANCE_COST = 5, 50, 200
LONGEST_LABEL = 15  # digits, which a float holds exactly
SPRING_NODES = {"SPRING1": 1, "SPRINGA": 2}


class Scope:
    """A part, an instance, or the deck itself."""

    def __init__(self, title: str = "", part: Scope | None = None) -> None:
        self.title = title
        self.blocks: dict[str, list[tuple[Card, Floats]]] = {k: list(part.blocks[k]) if part else [] for k in KINDS}
        self.sets: dict[str, dict[str, list[Group]]] = {
            kind: {name: list(groups) for name, groups in part.sets[kind].items()} if part else {} for kind in KINDS
        }
        self.attached: list[Card] = list(part.attached) if part else []
        self.shift, self.turn = np.zeros(3), np.eye(3)

    def table(self, kind: str) -> Floats:
        return np.vstack([np.zeros((0, 4 if kind == "node" else 3))] + [table for _, table in self.blocks[kind]])

    def cost(self) -> int:
        """The size of a copy, counted in labels."""
        labels = sum(len(table) + GROUP_COST for blocks in self.blocks.values() for _, table in blocks)
        groups = sum(len(groups) + 1 for sets in self.sets.values() for groups in sets.values())
        springs = [card for card, _ in self.blocks["element"] if card.get("TYPE") in SPRING_NODES]
        attached = sum(
            _SECTION_COST + (card.name != "SOLIDSECTION") * _reading(card) for card in self.attached + springs
        )
        return labels + groups * GROUP_COST + attached + _INSTANCE_COST

    def place(self, kind: str, index: int) -> str:
        for card, table in self.blocks[kind]:
            if index < len(table):
                return card.place_of(index)
            index -= len(table)
        raise IndexError(index)


def _reading(card: Card) -> int:
    """What it costs to read a card's lines again for an instance, counted in labels."""
    return card.field_count() * GROUP_COST


def own_groups(scope: Scope, kind: str, name: str, place: str) -> list[Group] | None:
    if name in scope.sets[kind]:
        return scope.sets[kind][name]
    return [("", [int(name)], place)] if name.isdecimal() and len(name) <= LONGEST_LABEL else None


def cost_of(groups: list[Group]) -> int:
    return sum(len(labels) + GROUP_COST for _, labels, _ in groups)
