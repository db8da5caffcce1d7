"""The XML of one model part of a 3MF file, read as a stream into plain records."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.parsers import expat

import numpy as np

from ..._arrays import Floats
from .._tables.package import TooLarge, refuse_doctype

_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing/"
_CORE, _LATTICE = _SCHEMAS + "core/2015/02 ", _SCHEMAS + "beamlattice/2017/02 "
_VERTEX, _TRIANGLE, _BEAM = _CORE + "vertex", _CORE + "triangle", _LATTICE + "beam"
_PATH = _SCHEMAS + "production/2015/06 path"
# The extensions that are read or do not change the beams.
_UNDERSTOOD = tuple(_SCHEMAS + name for name in ("core/", "beamlattice/", "production/2015/", "material/", "slice/"))
_CHUNK_BYTES = 1 << 16
_MAX_TAG_BYTES = 8_000_000  # a tag is held whole
_DEEPEST_TAG = 100  # the beam sets, which lie deepest, are at level 8


class Placement(NamedTuple):
    """An item of the build, or a component of an object."""

    part: str | None  # where the object is defined, if in another part
    object: int
    transform: Floats  # (4, 3): the images of the three axes, and that of the origin


@dataclass
class Object:
    name: str
    vertices: array[float] = field(default_factory=lambda: array("d"))  # three numbers each
    ends: array[int] = field(default_factory=lambda: array("q"))  # two numbers a beam
    radii: array[float] = field(default_factory=lambda: array("d"))  # two numbers a beam
    beam_sets: list[tuple[str, array[int]]] = field(default_factory=list)
    components: list[Placement] = field(default_factory=list)
    least_length: float = 0.0
    clipped: bool = False
    has_triangles: bool = False


class ModelPart:
    """The unit, the objects and the build. A fault of the XML is a `ValueError` that names its line."""

    def __init__(self, file: IO[bytes]) -> None:
        self.unit = "millimeter"
        self.objects: dict[int, Object] = {}
        self.build: list[Placement] = []
        self._object = Object("")  # the one that is being read
        self._radius = np.nan  # that of its beams, unless they give their own
        self._namespaces: dict[str | None, str] = {}
        self._depth = self._untagged_bytes = 0
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = refuse_doctype
        parser.StartNamespaceDeclHandler = self._namespaces.setdefault
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        try:
            while chunk := file.read(_CHUNK_BYTES):
                self._untagged_bytes += len(chunk)
                if self._untagged_bytes > _MAX_TAG_BYTES:
                    raise TooLarge(f"a tag or a text of more than {_MAX_TAG_BYTES / 1e6:.0f} MB")
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except KeyError as error:
            raise ValueError(f"line {parser.CurrentLineNumber} of the model lacks the attribute {error}") from None
        except (ValueError, OverflowError) as error:
            raise ValueError(f"line {parser.CurrentLineNumber} of the model: {error}") from None

    def _start(self, tag: str, given: dict[str, str]) -> None:
        self._depth, self._untagged_bytes = self._depth + 1, 0
        if self._depth > _DEEPEST_TAG:
            raise TooLarge(f"tags that are nested more than {_DEEPEST_TAG} deep")
        if tag == _BEAM:
            first = float(given.get("r1", self._radius))
            self._object.ends.extend((int(given["v1"]), int(given["v2"])))
            self._object.radii.extend((first, float(given.get("r2", first))))
        elif tag == _VERTEX:
            self._object.vertices.extend((float(given["x"]), float(given["y"]), float(given["z"])))
        elif tag == _TRIANGLE:
            self._object.has_triangles = True
        elif tag.startswith(_LATTICE):
            self._start_in_lattice(tag.removeprefix(_LATTICE), given)
        elif tag.startswith(_CORE):
            self._start_in_core(tag.removeprefix(_CORE), given)

    def _end(self, _: str) -> None:
        self._depth -= 1

    def _start_in_core(self, name: str, given: dict[str, str]) -> None:
        if name == "model":
            self.unit = given.get("unit", self.unit)
            for prefix in given.get("requiredextensions", "").split():
                if not (extension := self._namespaces.get(prefix, prefix)).startswith(_UNDERSTOOD):
                    raise ValueError(f"it needs the extension {extension}, which is not supported")
        elif name == "object":
            if (number := int(given["id"])) in self.objects:
                raise ValueError(f"object {number} is defined twice")
            self._object = self.objects[number] = Object(given.get("name") or str(number))
        elif name == "component":
            self._object.components.append(_placement(given))
        elif name == "item":
            self.build.append(_placement(given))

    def _start_in_lattice(self, name: str, given: dict[str, str]) -> None:
        if name == "beamlattice":
            self._radius = float(given["radius"])
            self._object.least_length = float(given.get("minlength", 0))
            self._object.clipped = given.get("clippingmode", given.get("clipping", "none")) != "none"
        elif name == "beamset":
            self._object.beam_sets.append((given.get("name") or given.get("identifier", ""), array("q")))
        elif name == "ref" and self._object.beam_sets:
            self._object.beam_sets[-1][1].append(int(given["index"]))


def _placement(given: dict[str, str]) -> Placement:
    numbers = np.array(given.get("transform", "1 0 0 0 1 0 0 0 1 0 0 0").split(), float)
    if len(numbers) != 12 or not np.isfinite(numbers).all():
        raise ValueError("a transform needs 12 finite numbers")
    return Placement(given.get(_PATH), int(given["objectid"]), numbers.reshape(4, 3))
