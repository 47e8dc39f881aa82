"""Streams an XML file as the small trees that a reader asks for, without namespaces."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from ..errors import InputError
from ..text import read_text
from ..work import Progress

_CHUNK = 1 << 18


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
    text = read_text(path).lstrip()
    try:
        for start_of_piece in range(0, len(text) + 1, _CHUNK):
            progress.advance(start_of_piece / max(len(text), 1))
            piece = text[start_of_piece : start_of_piece + _CHUNK]
            parser.Parse(piece, len(piece) < _CHUNK)
            yield from found
            found.clear()
    except expat.ExpatError as error:
        raise InputError(f"“{path.name}” is not whole XML ({error}); export it again.") from None
