"""The beam lattices that the build of a 3MF file places, with the areas of their beams."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from ..._arrays import Floats
from ...errors import ModelError
from .._tables.package import DAMAGE, Package, TooLarge
from .lattice_parts import ModelPart, Object, Placement
from .lines import DEEPEST_NESTING, MAX_COPIES, Layer, Lines, Omission, Whole, lengths_of

_UNITS = {"micron": "µm", "millimeter": "mm", "centimeter": "cm", "inch": "in", "foot": "ft", "meter": "m"}

_MOST_SETS = 100  # that one beam is in; each is a name of its layer


class _Beams(NamedTuple):
    points: Floats
    ends: Whole
    areas: Floats  # (m, 2): at each end
    layer: Whole


def read_lattice(path: Path) -> Lines:
    """The layer of a beam has the names of its object and of its beam sets.

    A beam is a cone between two radii. Its "area" is that of the cylinder with the same axial stiffness, π·r1·r2, and
    its "least_area" is that of its thinner end.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            return _Build(archive).lines()
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    except TooLarge as error:
        raise ModelError(f"{path}: is too large to read: it has {error}") from None
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror or error}") from None
    except DAMAGE as error:
        raise ModelError(f"{path}: is not a readable 3MF file: {error!s:.300}") from None


class _Build:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._package = archive, Package(archive)
        self._stored_names = {_plain(name): name for name in archive.namelist()}
        self._parts: dict[str, ModelPart] = {}
        self._objects: dict[tuple[str, int], _Beams] = {}
        self._layers: dict[Layer, int] = {}
        self._omissions: list[Omission] = []
        self._copies = 0

    def lines(self) -> Lines:
        main = dict(self._package.links("").values()).get("3dmodel")
        if main is None:
            raise ValueError("it holds no 3-D model")
        model = self._part(_plain(main))
        if model.unit not in _UNITS:
            raise ModelError(f"{model.unit!r:.40} is no unit of 3MF; those are {', '.join(_UNITS)}")
        beams = _gathered(self._placed(item, _plain(main), 0) for item in model.build)
        if len({part.unit for part in self._parts.values()}) > 1:
            raise ModelError("its parts have different units; save it with one unit")
        data = {"area": np.sqrt(beams.areas).prod(axis=1), "least_area": beams.areas.min(axis=1)}
        return Lines(
            beams.points, beams.ends, data, beams.layer, list(self._layers),
            omissions=self._omissions, unit=_UNITS[model.unit],
        )  # fmt: skip

    def _part(self, name: str) -> ModelPart:
        if name not in self._parts:
            if name not in self._stored_names:
                raise ValueError(f"its part {name} is missing")
            self._package.admit([self._stored_names[name]])
            with self._archive.open(self._stored_names[name]) as file:
                self._parts[name] = ModelPart(file)
        return self._parts[name]

    def _placed(self, placement: Placement, home: str, depth: int) -> _Beams:
        part, number = _plain(placement.part or home), placement.object
        if depth > DEEPEST_NESTING:
            raise ModelError(f"object {number} contains itself, or is nested too deeply")
        if (part, number) not in self._objects:
            if (item := self._part(part).objects.get(number)) is None:
                raise ModelError(f"object {number} is used, but not defined")
            components = [self._placed(component, part, depth + 1) for component in item.components]
            self._objects[part, number] = _gathered([self._own_beams(item), *components])
        beams = self._objects[part, number]
        self._copies += len(beams.ends)
        if self._copies > MAX_COPIES:
            raise ModelError(f"its components make more than {MAX_COPIES:,} beams")
        return _transformed(beams, placement)

    def _own_beams(self, item: Object) -> _Beams:
        points = np.array(item.vertices).reshape(-1, 3)
        ends, radii = np.array(item.ends, np.intp).reshape(-1, 2), np.array(item.radii).reshape(-1, 2)
        for wrong, complaint in (
            ((ends < 0) | (ends >= len(points)), "refers to a vertex that does not exist"),
            (~np.isfinite(radii) | (radii <= 0), "needs a positive radius"),
        ):
            if wrong.any():
                raise ModelError(f"beam {wrong.argmax() // 2} of object {item.name!r} {complaint}")
        if not np.isfinite(points).all():
            raise ModelError(f"vertex {np.isfinite(points).argmin() // 3} of object {item.name!r} is not finite")
        layer = self._layer_of_beams(item, len(ends))
        short = lengths_of(points, ends) < item.least_length  # the format demands that these be ignored
        if item.has_triangles:
            self._omissions.append(Omission((item.name,), "a solid of triangles", False))
        if item.clipped or short.any():
            layers = list(self._layers)
            what = "a lattice that is clipped by a solid" if item.clipped else "beams shorter than minlength"
            affected = np.unique(layer if item.clipped else layer[short])
            self._omissions += [Omission(layers[index], what, item.clipped) for index in affected]
        used, renumbered = np.unique(ends[~short], return_inverse=True)
        return _Beams(points[used], renumbered.reshape(-1, 2), np.pi * radii[~short] ** 2, layer[~short])

    def _layer_of_beams(self, item: Object, count: int) -> Whole:
        names: list[Layer] = [(item.name,)] * count
        for name, beams in item.beam_sets:
            for beam in set(beams) if name else ():
                if not 0 <= beam < count:
                    raise ModelError(f"the beam set {name!r} refers to beam {beam}, which does not exist")
                if len(names[beam]) > _MOST_SETS:
                    raise TooLarge(f"a beam in more than {_MOST_SETS} sets")
                names[beam] += (name,)
        return np.array([self._layers.setdefault(layer, len(self._layers)) for layer in names], np.intp)


def _plain(part: str) -> str:
    """The names of parts ignore case, and may be escaped as in a URL."""
    return unquote(part).lstrip("/").lower()


def _transformed(beams: _Beams, placement: Placement) -> _Beams:
    """The volume of a beam grows by the determinant, so its area grows by that over the stretch of its axis."""
    axes, origin = placement.transform[:3], placement.transform[3]
    volume = abs(axes[0] @ np.cross(axes[1], axes[2]))
    if volume == 0 and len(beams.ends):
        raise ModelError(f"a transform flattens object {placement.object}")
    turned = beams.points @ axes
    before, after = lengths_of(beams.points, beams.ends), lengths_of(turned, beams.ends)
    growth = volume * np.divide(before, after, out=np.ones(len(after)), where=after > 0)
    return beams._replace(points=turned + origin, areas=beams.areas * growth[:, None])


def _gathered(groups: Iterable[_Beams]) -> _Beams:
    shifted = [_Beams(np.zeros((0, 3)), np.zeros((0, 2), np.intp), np.zeros((0, 2)), np.zeros(0, np.intp))]
    count = 0
    for beams in groups:
        shifted.append(beams._replace(ends=beams.ends + count))
        count += len(beams.points)
    return _Beams(*map(np.concatenate, zip(*shifted, strict=True)))
