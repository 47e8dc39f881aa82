"""The lists in OpenFOAM's files: ASCII or binary, plain or gzipped."""

from __future__ import annotations

import gzip
import re
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..arrays import LARGEST_NUMBER, Array, slices
from ..work import Progress, in_parallel
from .base import MeshFileError, read_bytes
from .decimals import bracketed_rows

_GAP = rb"(?:\s|//[^\n]*\n|/\*(?:[^*]|\*(?!/))*\*/)*"
_HEADER = re.compile(rb"FoamFile\s*\{([^}]{0,4000})\}")
_OPENING = re.compile(_GAP + rb"(\d{1,20})\s*([({]?)")
_STRAYS = bytes(set(range(256)) - set(b"0123456789+-.eE() \t\r\n"))
#: Turns ")" into a space, and whatever has no place in a list of numbers into "?".
_ONLY_NUMBERS = bytes.maketrans(b")" + _STRAYS, b" " + b"?" * len(_STRAYS))
_CHUNK = 1 << 19
_MOST_INFLATION = 200  # real meshes shrink about fivefold


class FoamFile:
    """One file, read list by list from the start."""

    def __init__(self, path: Path, progress: Progress) -> None:
        zipped = path.with_name(f"{path.name}.gz")
        self.path, self._progress = (
            (zipped if zipped.exists() and not path.exists() else path),
            progress,
        )
        self.content, self.is_binary = read_bytes(self.path), False
        if self.path == zipped:
            self._inflate()
        if b"F\0o\0a\0m\0" in self.content[:40_000]:
            raise MeshFileError(
                self.path,
                "line 1",
                "it is in UTF-16, which OpenFOAM cannot read",
                "save it as UTF-8",
            )
        header = _HEADER.search(self.content, 0, 20_000)
        start = self.content[: header.end() + 2] if header else b""
        if b"\r" in start and b"\n" not in start:
            problem = "its lines end in CR alone, which OpenFOAM cannot read"
            raise MeshFileError(self.path, "line 1", problem, "save it with LF or CRLF line ends")
        if header is None:
            raise self.error(0, "there is no FoamFile header")
        self._header, self.offset = header[1], header.end()
        self.is_binary = re.search(rb"format\s+binary", self._header) is not None
        order = ">" if b"MSB" in self._header else "<"
        self._label = np.dtype(order + ("i8" if b"label=64" in self._header else "i4"))
        self._scalar = np.dtype(order + ("f4" if b"scalar=32" in self._header else "f8"))
        #: Where the contents of the last list read begin and end.
        self._span = 0, 0

    def _inflate(self) -> None:
        inflater = zlib.decompressobj(wbits=31)
        try:
            inflated = inflater.decompress(
                self.content, _MOST_INFLATION * len(self.content) + 2**20
            )
        except zlib.error:
            inflated = b""
        if not inflater.eof:
            raise MeshFileError(
                self.path, f"after {len(inflated):,} bytes", "the gzip stream is damaged"
            )
        self.content = inflated

    def error(self, offset: int, problem: str) -> MeshFileError:
        line = self.content.count(b"\n", 0, offset) + 1
        return MeshFileError(
            self.path, f"byte {offset:,}" if self.is_binary else f"line {line:,}", problem
        )

    def require(self, holds: Array, problem: str) -> None:
        if not holds.all():
            raise MeshFileError(self.path, f"entry {int(np.argwhere(~holds)[0, 0]):,}", problem)

    def labels(self, most: int) -> Array:
        return self._list(self._label, 1, most)

    def points(self) -> Array:
        with np.errstate(invalid="ignore"):  # a signalling NaN is reported below
            points = self._list(self._scalar, 3, 0).astype(float).reshape(-1, 3)
        self.require(np.abs(points) < LARGEST_NUMBER, "a coordinate is not finite")
        return points

    def faces(self) -> tuple[Array, Array, Array]:
        """Each face's size and where it starts in the third array, its nodes."""
        if b"faceCompactList" in self._header:
            offsets, nodes = self.labels(0).astype(np.int64), self.labels(0)
            self.require((offsets >= 0) & (offsets <= len(nodes)), "the offset is out of range")
            sizes, starts = np.diff(offsets), offsets[:-1]
        else:
            count, _ = self._open(len(self.content))
            start = self.offset
            nodes = self._numbers(np.int64, nested=True, opening=b" -1 ")
            starts = np.flatnonzero(nodes < 0) + 1
            if len(starts) != count:
                raise self.error(
                    start, f"the list promises {count:,} faces and holds {len(starts):,}"
                )
            sizes = np.diff(starts, append=len(nodes) + 2) - 2
            self.require(nodes[starts - 2] == sizes, "the face has not as many nodes as it says")
        self.require(sizes >= 3, "a face needs three nodes")
        return sizes, starts, nodes

    def with_points(self, points: Array, old: Array) -> bytes:
        """The file with the list just read, the ``old`` points, replaced."""
        if self.is_binary:
            parts = [points.astype(self._scalar).tobytes()]
        else:

            def spell(part: slice) -> bytes:
                return bracketed_rows(points[part], points[part] != old[part])

            parts = [
                b"\n",
                *in_parallel(spell, slices(len(points), 30_000), self._progress.quiet()),
            ]
        content = b"".join([self.content[: self._span[0]], *parts, self.content[self._span[1] :]])
        return gzip.compress(content, 1, mtime=0) if self.path.suffix == ".gz" else content

    def _open(self, most: int) -> tuple[int, bytes]:
        opening = _OPENING.match(self.content, self.offset)
        if opening is None or not (opening[2] or int(opening[1]) == 0):
            raise self.error(self.offset, "expected a count and the opening bracket of a list")
        count, self.offset = int(opening[1]), opening.end()
        if count > max(most, len(self.content) - self.offset):
            raise self.error(
                opening.start(1), f"the list promises {count:,} entries, more than the file holds"
            )
        return count, opening[2]

    def _list(self, kind: np.dtype, width: int, most: int) -> Array:
        count, bracket = self._open(most)
        start = self.offset
        if not bracket:
            return np.empty(0, np.int64)
        if bracket == b"{":  # one value, repeated
            same = re.compile(rb"\s*(\d{1,18})\s*\}").match(self.content, start)
            if same is None or width > 1:
                raise self.error(start, "expected one label")
            self.offset = same.end()
            return np.full(count, int(same[1]), np.int64)
        if self.is_binary:
            end = start + count * width * kind.itemsize
            if self.content[end : end + 1] != b")":
                raise self.error(min(end, len(self.content)), "the list is cut short")
            self._span, self.offset = (start, end), end + 1
            return np.frombuffer(self.content, kind, count * width, start)
        values = self._numbers(float if width > 1 else np.int64, nested=width > 1)
        if len(values) != count * width:
            raise self.error(
                self.offset,
                f"the list promises {count:,} entries and holds {len(values) // width:,}",
            )
        return values

    def _pass_list(self, nested: bool) -> tuple[int, int]:
        """Move past the open list, and give its span; a nested one is the last in its file."""
        start = self.offset
        tail = self.content.find(b"/", start)
        tail = len(self.content) if tail < 0 else tail
        end = (self.content.rfind if nested else self.content.find)(b")", start, tail)
        # Cut off after an entry, a nested list would end in that entry's bracket.
        last = self.content[max(start, end - 64) : end].rstrip()[-1:]
        if end < 0 or (nested and last not in (b")", b"")):
            raise self.error(tail, "the list is cut short, or its closing bracket is missing")
        self._span, self.offset = (start, end), end + 1
        return self._span

    def _numbers(self, kind: type, nested: bool, opening: bytes = b" ") -> Array:
        """The numbers in the list just opened, with each "(" read as ``opening``."""
        start, end = self._pass_list(nested)
        if self.content.count(b"(", start, end) != self.content.count(b")", start, end):
            raise self.error(_unmatched_bracket(self.content, start, end), "a bracket is missing")
        cuts = [start]
        while cuts[-1] < end:
            cuts.append(self.content.find(b"\n", cuts[-1] + _CHUNK, end) + 1 or end)

        def parse(span: tuple[int, int]) -> Array:
            self._progress.check()
            chunk = self.content[slice(*span)].translate(_ONLY_NUMBERS)
            if b"?" in chunk:
                raise self.error(span[0] + chunk.index(b"?"), "expected a number")
            chunk = chunk.replace(b"(", opening)
            with suppress(ValueError):
                # A closing marker shows whether NumPy read to the end: older versions only warn.
                values: Array = np.fromstring(chunk + b" 7654321", kind, sep=" ")
                if len(values) and values[-1] == 7654321:
                    is_small = kind is not float and -(2**31) < values.min() <= values.max() < 2**31
                    return values[:-1].astype(np.int32) if is_small else values[:-1]
            bad = next(
                (i for i, line in enumerate(chunk.split(b"\n")) if not _all_numbers(line, kind)), 0
            )
            line = self.content.count(b"\n", 0, span[0]) + bad + 1
            raise MeshFileError(self.path, f"line {line:,}", "expected a number")

        spans = list(zip(cuts, cuts[1:]))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            # NumPy needs the interpreter lock for every float, so only labels gain from threads.
            parts = list(map(parse, spans) if kind is float else in_parallel(parse, spans))
        return np.concatenate(parts) if parts else np.empty(0, kind)


def _unmatched_bracket(content: bytes, start: int, end: int) -> int:
    """The first place in a list at which opening and closing brackets do not alternate."""
    brackets = re.compile(rb"\([^()]*\(|\)[^()]*\)").search(content, start, end)
    return end if brackets is None else brackets.start() + 1


def _all_numbers(line: bytes, kind: type) -> bool:
    try:
        [(float if kind is float else int)(word) for word in line.split()]
    except ValueError:
        return False
    return True
