"""The areas and materials of lines, and which lines agree in both."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import POSITIVE, Floats, Truths, per_member
from ..._problem import LawTable
from ...errors import ModelError
from ...material import PROPERTIES, Material, laws_of, merged, with_laws
from .layers import by_layer
from .lines import Lines, Whole, first_equal, require_data

_SAME_AREA = 1e-6  # relative; areas that were computed, or stored in single precision, differ by less


class Properties(NamedTuple):
    """Of each line."""

    areas: Floats
    material: Material
    kinds: Whole  # equal where the materials are

    def alike(self, first: Whole, second: Whole) -> Truths:
        same_area = np.abs(self.areas[first] - self.areas[second]) <= _SAME_AREA * self.areas[first]
        return same_area & (self.kinds[first] == self.kinds[second])

    def material_of(self, kept: Whole) -> Material:
        laws = laws_of(self.material)
        if laws.members is None or len(kept) == laws.members:
            return self.material
        laws = laws.of_members(kept.astype(np.int32))
        return with_laws(Material(**{name: getattr(laws, name) for name in PROPERTIES}), **laws._asdict())


def properties_of(lines: Lines, area: Any, material: Any) -> Properties:
    """From the arguments of `read_mesh`."""
    whole = _material(lines, material)
    return Properties(_areas(lines, area), whole, _kinds(whole, len(lines.ends)))


def _areas(lines: Lines, area: Any) -> Floats:
    if isinstance(area, str):
        require_data(area, lines.data)
        area = lines.data[area]
    elif isinstance(area, Mapping):
        values, index = by_layer("area", area, lines)
        if any(np.ndim(value) for value in values):
            raise ModelError("area must have one number for each layer")
        area = np.array(values)[index]
    areas = per_member("area", area, POSITIVE, place="line {}".format)
    if not isinstance(areas, float):
        _require_count("area", len(areas), lines)
    return np.broadcast_to(areas, len(lines.ends))


def _material(lines: Lines, material: Any) -> Material:
    if isinstance(material, Material):
        if (count := laws_of(material).members) is not None:
            _require_count("material", count, lines)
        return material
    if isinstance(material, Mapping):
        return merged(*by_layer("material", material, lines))
    if not isinstance(material, Sequence | np.ndarray) or np.ndim(material[:1]) != 1:
        raise ModelError("material must be a Material, a sequence with one for each line, or a mapping from layers")
    _require_count("material", len(material), lines)
    _, first, index = np.unique(np.fromiter(map(id, material), np.uint64), return_index=True, return_inverse=True)
    return merged([material[i] for i in first], index)


def _require_count(argument: str, count: int, lines: Lines) -> None:
    if count != len(lines.ends):
        raise ModelError(
            f"{argument} has {count:,} values, but needs one for each of the {len(lines.ends):,} lines that are read, "
            "before any are merged or joined; `Truss.replace` takes one for each member"
        )


def _kinds(material: Material, count: int) -> Whole:
    laws = laws_of(material)
    columns: list[Any] = [value for value in laws if isinstance(value, np.ndarray)]
    if len(laws.table.kind) > 1:
        columns += [laws.table.kind, _parameter_sets(laws.table)]
    return first_equal(np.column_stack(columns)) if columns else np.zeros(count, np.intp)


def _parameter_sets(table: LawTable) -> Whole:
    """A number for each member, which is equal where the parameters of their laws are."""
    starts, index = np.unique(table.first, return_inverse=True)
    numbers: dict[bytes, int] = {}
    sets = (table.parameters[start:stop].tobytes() for start, stop in pairwise([*starts.tolist(), None]))
    return np.array([numbers.setdefault(each, len(numbers)) for each in sets])[index]
