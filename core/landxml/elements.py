"""Streams an XML file as the small trees that a reader asks for, without namespaces."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from ..errors import InputError
from ..work import Progress

_CHUNK = 1 << 18
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_LE: "utf-16", codecs.BOM_BE: "utf-16"}


@dataclass
class Element:
    """An element with its ``line`` in the file, and the tags of those that it lies ``within``."""

    tag: str
    attributes: dict[str, str]
    line: int
    within: tuple[str, ...] = ()
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def all(self, *tags: str) -> list[Element]:
        """The children with any of these tags."""
        return [child for child in self.children if child.tag in tags]


def stream(
    path: Path, whole: Collection[str], opening: Collection[str], progress: Progress
) -> Iterator[Element]:
    """The elements tagged ``whole`` with all they hold, and the bare ones tagged ``opening``.

    Raises
    ------
    InputError
        If the file is not XML, or declares entities, which can be made to fill the memory.
    """
    found: list[Element] = []
    building: list[Element] = []
    tags: list[str] = []
    parser = expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if building or tag in whole or tag in opening:
            element = Element(tag, attributes, parser.CurrentLineNumber, tuple(tags))
            (building[-1].children if building else found if tag in opening else []).append(element)
            if building or tag in whole:
                building.append(element)
        tags.append(tag)

    def end(_: str) -> None:
        tags.pop()
        if building:
            element = building.pop()
            if not building:
                found.append(element)

    def add_text(text: str) -> None:
        if building:
            building[-1].text += text

    def refuse(*_: object) -> None:
        raise InputError(
            f"“{path.name}” declares entities, which LandXML has no use for; remove its DOCTYPE."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = add_text, refuse
    try:
        for text in _decoded(path, progress):
            parser.Parse(text, not text)
            yield from found
            found.clear()
    except expat.ExpatError as error:
        raise InputError(f"“{path.name}” is not whole XML ({error}); export it again.") from None
    except (OSError, LookupError) as error:
        raise InputError(f"“{path.name}” cannot be read ({error}); check the file.") from None


def _decoded(path: Path, progress: Progress) -> Iterator[str]:
    """The text in pieces, the last one empty. The parser itself knows few encodings."""
    size, has_begun = path.stat().st_size, False
    with path.open("rb") as file:
        head = file.read(_CHUNK)
        encoding = _encoding(head)
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        is_damaged = False
        while head:
            progress.advance(file.tell() / size)
            text = decoder.decode(head)
            text, is_damaged = text if has_begun else text.lstrip(), is_damaged or "\ufffd" in text
            if text:
                has_begun = True
                yield text
            head = file.read(_CHUNK)
    if is_damaged:
        progress.warn(f"“{path.name}” is not all {encoding}, so some letters of names are lost.")
    yield ""


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    declared = _DECLARED.match(head)
    # Text that can be read this far as ASCII is not UTF-16, whatever it says.
    name = declared[1].decode().lower() if declared else "utf-8"
    return "utf-8" if name.startswith("utf-16") else name
