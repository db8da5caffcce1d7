"""Polygonal data and unstructured grids in VTK's XML format: inline or appended, as text, base64 or compressed."""

from __future__ import annotations

import base64
import re
import zlib
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from .._tables.package import refuse_doctype
from .lines import Lines, require_data
from .vtk_cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, cells_from_offsets, lines_of, parsed

# The lists of polygonal data, in the order in which cell data counts their cells.
_POLYGONAL = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}
_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"(<AppendedData\b[^<>]*>)\s*_")
_MAX_INFLATED_BYTES = 1_000_000_000  # a million lines take 60 MB


class _NoDoctype(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:
        refuse_doctype()


def read_xml(content: bytes, wanted: str | None) -> Lines:
    """All pieces, with the cell data `wanted`. A damaged file raises `ValueError`."""
    appended = b""
    if match := _APPENDED.search(content):  # raw bytes are no XML
        content, appended = content[: match.end(1)] + b"</AppendedData></VTKFile>", content[match.end() :]
    try:
        root = ElementTree.fromstring(content, ElementTree.XMLParser(target=_NoDoctype()))
        arrays = _Arrays(root, appended)
        elements = [*root.findall("PolyData/Piece"), *root.findall("UnstructuredGrid/Piece")]
        pieces = [_piece(piece, arrays, wanted) for piece in elements if int(piece.attrib["NumberOfPoints"])]
    except KeyError as error:
        raise ValueError(f"the attribute {error} is missing") from None
    except (ElementTree.ParseError, LookupError, zlib.error) as error:
        raise ValueError(error) from None
    if not pieces:
        raise ValueError("it has no piece of PolyData or of an UnstructuredGrid with any points")
    starts = np.cumsum([0] + [len(piece.points) for piece in pieces])
    return Lines(
        np.concatenate([piece.points for piece in pieces]),
        np.concatenate([piece.ends + start for piece, start in zip(pieces, starts, strict=False)]),
        {name: np.concatenate([piece.data[name] for piece in pieces]) for name in pieces[0].data},
    )


def _piece(piece: Element, arrays: _Arrays, wanted: str | None) -> Lines:
    def read(path: str) -> NDArray[Any]:
        if (element := piece.find(path)) is None:
            raise ValueError(f"a piece lacks {path}")
        return arrays.read(element)

    points, count = read("Points/DataArray"), int(piece.attrib["NumberOfPoints"])
    dim = int(piece.findall("Points/DataArray")[0].get("NumberOfComponents") or 3)
    if len(points) != count * dim:
        raise ValueError(f"a piece declares {count:,} points, but has {len(points):,} coordinates")
    groups = []
    for name in ("Cells", *_POLYGONAL):
        declared = int(piece.get(f"NumberOf{name}", 0))
        if not declared and piece.find(f"{name}/DataArray") is None:
            continue
        vertices, offsets = (read(f"{name}/DataArray[@Name='{array}']") for array in ("connectivity", "offsets"))
        if len(offsets) != declared:
            raise ValueError(f"a piece declares {declared:,} {name}, but has {len(offsets):,}")
        types = read("Cells/DataArray[@Name='types']") if name == "Cells" else _POLYGONAL[name]
        groups.append(cells_from_offsets(vertices, offsets, types))
    data = {element.get("Name", ""): element for element in piece.findall("CellData/DataArray")}
    require_data(wanted, data)
    return lines_of(points.reshape(count, dim), groups, {} if wanted is None else {wanted: arrays.read(data[wanted])})


class _Arrays:
    """Decodes the arrays of one file. In binary, each is a header of sizes and then its bytes."""

    def __init__(self, root: Element, appended: bytes) -> None:
        self._big_endian = root.get("byte_order") == "BigEndian"
        self._size_type = self._dtype(root.get("header_type", "UInt32"))
        self._compressor = root.get("compressor")
        self._appended = appended
        self._raw = root.find("AppendedData[@encoding='raw']") is not None
        self._inflated = 0

    def read(self, element: Element) -> NDArray[Any]:
        """Flat."""
        dtype, form = self._dtype(element.attrib["type"]), element.get("format", "ascii")
        text = " ".join([element.text or "", *(child.tail or "" for child in element)])
        if form == "ascii":
            return parsed(text.split(), dtype)
        if form == "binary":
            source = _Source("".join(text.split()).encode(), 0, raw=False)
        elif form == "appended":
            source = _Source(self._appended, int(element.attrib["offset"]), self._raw)
        else:
            raise ValueError(f"{form!r} is no format of an array")
        return np.frombuffer(self._inflate(source) if self._compressor else source.take(*self._sizes(source, 1)), dtype)

    def _dtype(self, name: str) -> np.dtype[Any]:
        if not _TYPE.fullmatch(name):
            raise ValueError(f"{name!r} is no type of number")
        return np.dtype(name.lower()).newbyteorder(">" if self._big_endian else "<")

    def _sizes(self, source: _Source, count: int) -> list[int]:
        return np.frombuffer(source.take(count * self._size_type.itemsize), self._size_type).astype(np.int64).tolist()

    def _inflate(self, source: _Source) -> bytes:
        count, full_size, last_size = self._sizes(source, 3)
        blocks = []
        for index, stored in enumerate(self._sizes(source, count), 1):
            size = last_size if index == count and last_size else full_size
            self._inflated += size
            if size < 0 or self._inflated > _MAX_INFLATED_BYTES:
                raise ValueError(f"its arrays inflate to more than {_MAX_INFLATED_BYTES / 1e6:,.0f} MB")
            blocks.append(self._inflate_block(source.take(stored), size + 1))
            if len(blocks[-1]) > size:
                raise ValueError("a compressed block is larger than it declares")
        return b"".join(blocks)

    def _inflate_block(self, block: bytes, limit: int) -> bytes:
        if self._compressor == "vtkZLibDataCompressor":
            return zlib.decompressobj().decompress(block, limit)
        if self._compressor != "vtkLZMADataCompressor":
            raise ValueError(f"{self._compressor} is not supported; save it with zlib or LZMA, or uncompressed")
        import lzma  # some builds of Python lack it

        try:
            return lzma.LZMADecompressor().decompress(block, limit)
        except lzma.LZMAError as error:
            raise ValueError(error) from None


class _Source:
    """The bytes of an array, raw or in base64. Writers differ in whether they encode the header by itself."""

    def __init__(self, content: bytes, start: int, raw: bool) -> None:
        self._content, self._position, self._raw = content, start, raw
        self._left_over = b""  # of the last group of four characters

    def take(self, count: int) -> bytes:
        if count < 0 or self._position < 0:
            raise ValueError("an array has a negative size or offset")
        missing = max(count - len(self._left_over), 0)
        start, self._position = self._position, self._position + (missing if self._raw else 4 * -(-missing // 3))
        stored = self._content[start : self._position]
        found = self._left_over + (stored if self._raw else base64.b64decode(stored, validate=True))
        if len(found) < count:
            raise ValueError("an array ends too soon")
        self._left_over = found[count:]
        return found[:count]
