"""The tables of the governing members, the reactions and the combinations. Their cells are plain text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...combine import Combinations
from ...errors import Error
from ...plot._words import capitalised
from ...truss import Truss
from .._outcomes import status_of
from .digest import Digest, Peaks
from .words import Words, figures, shortened

_ALL_MEMBERS = 40  # a structure with no more has them all listed
_GOVERNING_MEMBERS = 20
_MOST_SUPPORTS = 50
_MOST_COMBINATIONS = 200
_LONGEST_SUM = 300  # characters of a combination's factors and cases


class Column(NamedTuple):
    """`style` is "text", "number", or "place" for the steps in which the numbers to its left occur."""

    heading: str
    cells: list[str]
    style: str = "number"


class Table(NamedTuple):
    """`flagged` says which rows call for attention. With `summed`, the last row is the sum of the others."""

    caption: str
    columns: list[Column]
    flagged: Sequence[bool] = ()
    summed: bool = False


def governing_members(digest: Digest) -> np.ndarray:
    if not digest.count:
        return np.zeros(0, int)
    ranked = digest.ranked_members()
    if len(ranked) <= _ALL_MEMBERS:
        return ranked
    return ranked[np.isin(ranked, [*ranked[:_GOVERNING_MEMBERS], *digest.record_members()])]


def member_table(truss: Truss, digest: Digest, words: Words, members: np.ndarray) -> Table:
    forces, several = digest.forces, digest.count > 1
    largest = max(digest.peaks.tension, digest.peaks.compression)
    columns = [
        Column("Member", [words.member(member) for member in members], "text"),
        Column("Nodes", [" – ".join(map(words.node, ends)) for ends in truss.members[members]], "text"),
        Column(words.heading("Area", "area"), [f"{area:.5g}" for area in truss.area[members]]),
    ]
    if several:
        tension, compression = np.maximum(forces.high[members], 0), np.minimum(forces.low[members], 0)
        columns += _bound_columns("Largest tension", tension, forces.high_at[members], largest, words)
        columns += _bound_columns("Largest compression", compression, forces.low_at[members], largest, words)
    else:
        columns.append(Column(words.heading("Force", "force"), figures(forces.high[members], largest)))
    stresses = words.stress_scale * forces.extreme()[members] / truss.area[members]
    columns.append(Column(words.heading("Largest stress" if several else "Stress", "stress"), figures(stresses)))
    if digest.limits.exist:
        limited = np.isfinite(np.minimum(digest.limits.tension, digest.limits.compression))[members]
        ratios = zip(np.abs(digest.utilisation()[0][members]), limited, strict=True)
        columns.append(Column("Utilisation", [f"{ratio:.3f}" if known else "–" for ratio, known in ratios]))
    plastic_strains, buckled = digest.plastic_strains.extreme()[members], digest.buckled[members]
    states = np.where(buckled, "buckled", np.where(plastic_strains != 0, "yielded", ""))
    if plastic_strains.any():
        columns.append(Column("Plastic strain", [f"{each:.3g}".replace("-", "−") for each in plastic_strains + 0.0]))
    if (states != "").any():
        columns.append(Column("State", states.tolist(), "text"))
    return Table(_member_caption(truss, digest, words, len(members)), columns, (states != "").tolist())


def _member_caption(truss: Truss, digest: Digest, words: Words, count: int) -> str:
    measure = "utilisation" if digest.limits.exist else "stress"
    caption = f"All members, by falling {measure}."
    if count < len(truss.area):
        caption = (
            f"Of {len(truss.area):,} members, the {_GOVERNING_MEMBERS} with the highest {measure}, and those with the "
            "largest tension, compression, stress and plastic strain."
        )
    if digest.count > 1:
        caption += f" The values are the extremes of all {digest.count:,} solved {words.kind}s."
    caption += " Tension is positive."
    if digest.limits.exist:
        limit = "yield force" if truss.inertia is None else "yield force, or over its Euler load where that is less"
        caption += f" The utilisation is a member’s force over its first {limit}."
    return caption


def reaction_tables(truss: Truss, digest: Digest, words: Words) -> list[Table]:
    """One of the worst step, and one of the extremes if there are other steps."""
    bounds, axes = digest.reactions, "xyz"[: truss.nodes.shape[1]]
    sizes = np.abs(bounds.extreme()).max(axis=1)
    supports = np.flatnonzero(digest.held.any(axis=1) | (sizes > 0))
    if not len(supports):
        return []
    nodes = np.sort(supports[np.argsort(-sizes[supports], kind="stable")[:_MOST_SUPPORTS]])
    names, others = [words.node(node) for node in nodes], len(supports) - len(nodes)
    which = ""
    if others:
        which = f" Of {len(supports):,} supported nodes, the {len(nodes)} with the largest reactions are listed."

    number, solved, _ = digest.worst()
    reactions = solved.step.reactions
    total = reactions.sum(axis=0)
    rest = [total - reactions[nodes].sum(axis=0)] * bool(others)
    rows = np.vstack([reactions[nodes], *rest, total])
    largest = float(np.abs(reactions).max())
    columns = [Column("Node", [*names, *[f"{others:,} others"] * bool(others), "Sum"], "text")]
    for axis, values in zip(axes, rows.T, strict=True):
        columns.append(Column(words.heading(f"R{axis}", "force"), figures(values, largest)))
    caption = f"The forces that the supports put on the structure in {words.place(number)}, along the global axes."
    tables = [Table(caption + which, columns, summed=True)]

    if digest.count > 1:
        columns, largest = [Column("Node", names, "text")], float(sizes.max())
        for index, axis in enumerate(axes):
            at = nodes, index
            columns += _bound_columns(f"Least R{axis}", bounds.low[at], bounds.low_at[at], largest, words)
            columns += _bound_columns(f"Greatest R{axis}", bounds.high[at], bounds.high_at[at], largest, words)
        caption = f"The extremes of the reactions in all {digest.count:,} solved {words.kind}s."
        tables.append(Table(caption + which, columns))
    return tables


def _bound_columns(name: str, forces: Floats, numbers: np.ndarray, largest: float, words: Words) -> list[Column]:
    """The forces, and the step of each that is not zero."""
    cells = figures(forces, largest)
    places = ["" if cell == "0" else words.name(number) for cell, number in zip(cells, numbers.tolist(), strict=True)]
    return [
        Column(words.heading(name, "force"), cells),
        Column("in step" if words.kind == "step" else "in", places, "place"),
    ]


def combination_table(
    results: Combinations,
    factors: Mapping[str, Mapping[str, float]] | None,
    peaks: Mapping[int, Peaks],
    digest: Digest,
    words: Words,
) -> Table:
    """`peaks` is by the number of each solved combination."""
    names, outcomes = list(results), list(results.values())
    unsolved = Peaks(*[np.nan] * len(Peaks._fields))
    numbers = list(range(1, len(results) + 1))
    caption = "Each combination is solved by itself, from the unloaded structure."
    if len(numbers) > _MOST_COMBINATIONS:
        numbers.sort(key=lambda number: peaks.get(number, (np.inf,)), reverse=True)
        numbers = sorted(numbers[:_MOST_COMBINATIONS])
        caption += f" Of {len(results):,}, the {len(numbers)} that failed or work the members hardest are listed."
    rows = Peaks(*np.array([peaks.get(number, unsolved) for number in numbers]).T)
    statuses = [status_of(each) if isinstance(each := outcomes[number - 1], Error) else "solved" for number in numbers]
    columns = [Column(capitalised(words.kind), [words.name(number) for number in numbers], "text")]
    if factors is not None:
        columns.append(Column("Loads", [_sum_of(factors[names[number - 1]]) for number in numbers], "text"))
    columns += [
        Column("Outcome", statuses, "text"),
        Column(words.heading("Largest displacement", "length"), figures(rows.displacement)),
        Column(words.heading("Largest stress", "stress"), figures(words.stress_scale * rows.stress)),
    ]
    if digest.limits.exist:
        ratios = np.abs(rows.utilisation).tolist()
        columns.append(Column("Highest utilisation", ["–" if np.isnan(each) else f"{each:.3f}" for each in ratios]))
    return Table(caption, columns, [status != "solved" for status in statuses])


def _sum_of(factors: Mapping[str, float]) -> str:
    terms = (f"{'−' if factor < 0 else '+'} {abs(factor):g} × {case}" for case, factor in factors.items() if factor)
    return shortened(" ".join(terms).removeprefix("+ ") or "none", _LONGEST_SUM)
