"""Polygonal data and unstructured grids in VTK's legacy format, as text or binary.

meshio reads neither polygonal data nor polylines, and VTK itself is too large a package to ask for.
"""

from __future__ import annotations

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from .lines import Lines, require_data
from .vtk_cells import (
    POLY_LINE,
    POLY_VERTEX,
    POLYGON,
    STRIP,
    cells_from_offsets,
    lines_of,
    parsed,
    whole,
)

HEADER = re.compile(
    rb"(?i)(?:\xef\xbb\xbf)?\s*# *vtk DataFile[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s+"
    rb"DATASET\s+(?:POLYDATA|UNSTRUCTURED_GRID)\b"
)
_TYPES = {
    "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2", "int": "i4",
    "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "vtkidtype": "i4", "float": "f4", "double": "f8",
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}  # fmt: skip
# The lists of polygonal data, in the order in which cell data counts their cells.
_POLYGONAL = {"VERTICES": POLY_VERTEX, "LINES": POLY_LINE, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_NEXT_LINE = re.compile(rb"([^\n]*)\n?")


def read_legacy(content: bytes, header: re.Match[bytes], wanted: str | None) -> Lines:
    """With the cell data `wanted`. A damaged file raises `ValueError`."""
    stream = _Stream(content, header.end(), binary=header[1].upper() == b"BINARY")
    sections = _Sections(stream)
    while words := stream.words():
        try:
            sections.read(words[0].upper(), words[1:])
        except (ValueError, IndexError) as error:
            cause = error if isinstance(error, ValueError) else "the line lacks a size or a type"
            raise ValueError(f"at {' '.join(words)[:60]!r}: {cause}") from None
    return sections.lines(wanted)


class _Stream:
    """Lines of keywords, each followed by an array."""

    def __init__(self, content: bytes, start: int, binary: bool) -> None:
        self._content, self._position = content, start
        self.binary = binary
        self._components = 1  # of the last array

    def words(self) -> list[str]:
        """Of the next line that is neither blank nor a part of an array's metadata; none at the end of the file."""
        while (words := self._line(_LINE).split()) and words[0].upper() == "METADATA":
            while line := self._line(_NEXT_LINE).strip():
                if line.upper() == "COMPONENT_NAMES":  # a line for each, which may be blank
                    self._skip_lines(self._components)
        return words

    def comes(self, keyword: bytes) -> bool:
        return re.compile(rb"(?i)\s*%s\s" % keyword).match(self._content, self._position) is not None

    def array(self, rows: int, components: int, kind: str) -> NDArray[Any]:
        """Flat. An array of texts is passed over, and so is one of bits."""
        count, kind, self._components = rows * components, kind.lower(), components
        if min(rows, components) < 0 or count > 8 * len(self._content):
            raise ValueError("the size does not fit the file")
        if kind in ("string", "utf8_string", "variant"):
            self._skip_texts(count)
            return np.zeros(0)
        if kind == "bit":
            self.array(-(-count // 8) if self.binary else count, 1, "unsigned_char")
            return np.zeros(0)
        if kind not in _TYPES:
            raise ValueError(f"{kind!r} is no type of data")
        dtype = np.dtype(">" + _TYPES[kind])
        if self.binary:
            return np.frombuffer(self._bytes(count * dtype.itemsize), dtype)
        words = self._content[self._position :].split(None, count)
        if len(words) < count:
            raise ValueError("the file ends too soon")
        self._position = len(self._content) - (len(words.pop()) if len(words) > count else 0)
        return parsed(words, dtype)

    def _line(self, pattern: re.Pattern[bytes]) -> str:
        match = pattern.match(self._content, self._position)
        assert match is not None
        self._position = match.end()
        return match[1].decode(errors="replace")

    def _bytes(self, count: int) -> bytes:
        start, self._position = self._position, self._position + count
        if self._position > len(self._content):
            raise ValueError("the file ends too soon")
        return self._content[start : self._position]

    def _skip_lines(self, count: int) -> None:
        for _ in range(min(count, len(self._content) - self._position)):
            self._line(_NEXT_LINE)

    def _skip_texts(self, count: int) -> None:
        if not self.binary:
            self._skip_lines(count)
            return
        for _ in range(count):  # the first two bits say how many bytes the length takes
            first = self._bytes(1)[0]
            self._bytes(int.from_bytes(bytes([first & 0x3F]) + self._bytes((7, 3, 1, 0)[first >> 6])))


class _Sections:
    def __init__(self, stream: _Stream) -> None:
        self._stream = stream
        self._geometry: dict[str, Any] = {}  # by keyword
        self._cell_data: dict[str, NDArray[Any]] = {}
        self._of_cells = False  # whether the data that follows is cell data
        self._rows = 0  # of that data

    def read(self, keyword: str, given: list[str]) -> None:
        if keyword in self._geometry:
            raise ValueError("the file has this section twice")
        if keyword == "POINTS":
            self._geometry[keyword] = self._stream.array(int(given[0]), 3, given[1]).reshape(-1, 3)
        elif keyword == "CELLS" or keyword in _POLYGONAL:
            self._geometry[keyword] = self._cell_list(int(given[0]), int(given[1]))
        elif keyword == "CELL_TYPES":
            self._geometry[keyword] = self._stream.array(int(given[0]), 1, "int")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._of_cells, self._rows = keyword == "CELL_DATA", int(given[0])
        elif keyword == "FIELD":
            for _ in range(int(given[1])):
                if (words := self._stream.words()) != ["NULL_ARRAY"]:
                    self._data(words[0], int(words[2]), int(words[1]), words[3])
        else:
            self._attribute(keyword, given)

    def lines(self, wanted: str | None) -> Lines:
        geometry = self._geometry
        if "POINTS" not in geometry or ("CELLS" in geometry) != ("CELL_TYPES" in geometry):
            raise ValueError("it lacks POINTS, CELLS or CELL_TYPES")
        types = _POLYGONAL | {"CELLS": geometry.get("CELL_TYPES", 0)}
        lists = {name: geometry[name] for name in types if name in geometry}
        groups = [cells_from_offsets(vertices, offsets, types[name]) for name, (vertices, offsets) in lists.items()]
        require_data(wanted, self._cell_data)
        return lines_of(geometry["POINTS"], groups, {} if wanted is None else {wanted: self._cell_data[wanted]})

    def _attribute(self, keyword: str, given: list[str]) -> None:
        colour = "unsigned_char" if self._stream.binary else "float"
        if keyword == "SCALARS":
            if self._stream.comes(b"LOOKUP_TABLE"):
                self._stream.words()
            self._data(given[0], self._rows, int(given[2]) if len(given) > 2 else 1, given[1])
        elif keyword in _COMPONENTS:
            self._data(given[0], self._rows, _COMPONENTS[keyword], given[1])
        elif keyword == "TEXTURE_COORDINATES":
            self._stream.array(self._rows, int(given[1]), given[2])
        elif keyword == "COLOR_SCALARS":
            self._stream.array(self._rows, int(given[1]), colour)
        elif keyword == "LOOKUP_TABLE":
            self._stream.array(int(given[1]), 4, colour)
        else:
            raise ValueError("this is no keyword, so the size of the section before it may be wrong")

    def _data(self, name: str, rows: int, components: int, kind: str) -> None:
        values = self._stream.array(rows, components, kind)
        if self._of_cells:
            self._cell_data[unquote(name)] = values

    def _cell_list(self, count: int, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The points of the cells, and where each cell ends. Before version 5, each cell starts with its size."""
        stream = self._stream
        if stream.comes(b"OFFSETS"):
            offsets = stream.array(count, 1, stream.words()[1])
            if offsets[:1].any():
                raise ValueError("the offsets must start with 0")
            return stream.array(size, 1, stream.words()[1]), offsets[1:]
        numbers = whole(stream.array(size, 1, "int"))
        listed, heads, position = numbers.tolist(), list[int](), 0
        while position < size and listed[position] >= 0:
            heads.append(position)
            position += listed[position] + 1
        if (len(heads), position) != (count, size):
            raise ValueError("the cells do not have the number and the size that this line gives")
        return np.delete(numbers, heads), np.cumsum(numbers[heads])
