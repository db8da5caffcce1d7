"""The zip file of XML parts that a workbook is, read a piece at a time and within limits."""

from __future__ import annotations

import posixpath
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, ParseError
from xml.parsers import expat

_MAX_XML_BYTES = 800_000_000  # a million members with their nodes take about 300 MB
_MAX_RATIO = 100  # of inflated to stored size; worksheets have 5 to 50
_SMALL_XML_BYTES = 32_000_000  # up to here, any ratio is harmless
_MAX_ELEMENT_BYTES = 8_000_000  # an element is held whole; a row of all 16,384 columns takes about 1 MB
_CHUNK_BYTES = 1 << 16
# What a damaged package raises as it is read:
DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, expat.ExpatError, LookupError, ValueError, EOFError, RuntimeError)


class TooLarge(Exception):
    """The workbook passes a limit. The message completes "it has ..."."""


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._entries = {entry.filename.lower(): entry for entry in archive.infolist()}
        self._inflated = 0
        self._stored: dict[str, int] = {}

    def _entry(self, part: str) -> zipfile.ZipInfo:
        """The names of parts ignore case. Where two differ in nothing else, the exact one counts."""
        try:
            return self._archive.getinfo(part)
        except KeyError:
            if part.lower() not in self._entries:
                raise
            return self._entries[part.lower()]

    def admit(self, parts: Iterable[str]) -> None:
        """Count parts against the limits before any of them is read. zipfile stops at the size that a part declares."""
        for part in parts:
            entry = self._entry(part)
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others inflate without a bound
                raise ValueError(f"{part} is compressed by a method that workbooks do not use")
            self._inflated += entry.file_size
            self._stored[entry.filename] = entry.compress_size
        limit = min(_MAX_XML_BYTES, max(_SMALL_XML_BYTES, _MAX_RATIO * sum(self._stored.values())))
        if self._inflated > limit:
            raise TooLarge(
                f"parts that inflate to {self._inflated / 1e6:,.0f} MB, "
                f"and the limit for a file of its size is {limit / 1e6:,.0f} MB"
            )

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that `part` refers to, by identifier."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        self.admit([listing])
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for _, link in self.elements(listing)
        }

    def elements(self, part: str, lists: tuple[str, ...] = ()) -> Iterator[tuple[str, Element]]:
        """The root's children, each with its name; but of those named in `lists`, their children with that name.

        Each element is forgotten once it has been yielded.
        """
        builder = ElementTree.TreeBuilder()
        top = builder.start("top", {})  # through this the tree can be seen as it grows
        parser, prologue = ElementTree.XMLParser(target=builder), expat.ParserCreate()
        prologue.StartDoctypeDeclHandler = refuse_doctype
        held = 0
        with self._archive.open(self._entry(part)) as file:
            while chunk := file.read(_CHUNK_BYTES):
                if not len(top):
                    prologue.Parse(chunk)
                parser.feed(chunk)
                finished = _take(top[0], lists, whole=False) if len(top) else []
                held = 0 if finished else held + len(chunk)
                if held > _MAX_ELEMENT_BYTES:
                    raise TooLarge(f"a row or other item of more than {_MAX_ELEMENT_BYTES / 1e6:.0f} MB in {part}")
                yield from finished
        builder.end("top")
        parser.close()
        yield from _take(top[0], lists, whole=True)


def _take(root: Element, lists: tuple[str, ...], whole: bool) -> list[tuple[str, Element]]:
    """Remove the finished elements from a tree. Unless it is `whole`, the last of each level may be unfinished."""
    finished: list[tuple[str, Element]] = []
    done = slice(None if whole else -1)
    for child in root:
        name, closed = child.tag.rpartition("}")[2], whole or child is not root[-1]
        if name in lists:
            items = slice(None) if closed else done
            finished += [(name, item) for item in child[items]]
            del child[items]
        elif closed:
            finished.append((name, child))
    del root[done]
    return finished


def refuse_doctype(*_: object) -> None:
    raise ValueError("its XML has a document type, whose entities could inflate without a bound")
