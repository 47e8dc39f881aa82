"""Line-based files: numbers in columns, and errors that name the line."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..arrays import LARGEST_NUMBER, Array, slices
from ..work import Progress
from .base import MeshFileError

_BATCH = 50_000


class Lines:
    """A file's lines, counted from 0 here and from 1 in messages."""

    def __init__(self, path: Path, content: bytes, progress: Progress) -> None:
        self.path, self._progress = path, progress
        try:
            # Bytes that are not Unicode are carried through, to be written back as they were.
            text = content.decode(json.detect_encoding(content), "surrogateescape")
        except UnicodeDecodeError:
            raise MeshFileError(path, "line 1", "it is not text, or is cut short") from None
        progress.check()
        self.newline = "\r\n" if "\r\n" in text[:4096] else "\n"
        self.text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n\x1a").split("\n")

    def error(
        self, line: int, problem: str, remedy: str = "export the mesh again"
    ) -> MeshFileError:
        return MeshFileError(self.path, f"line {line + 1:,}", problem, remedy)

    def meaningful(self, comment: str) -> Array:
        """The lines that are neither blank nor comments."""
        return np.flatnonzero([line.lstrip()[:1] not in ("", comment) for line in self.text])

    def count(self, line: int, word: str, available: int) -> int:
        """A count in a header, checked before anything is allocated for it."""
        if not (word.isascii() and word.isdigit() and len(word) < 30):
            raise self.error(line, f"“{word[:30]}” is not a count")
        if int(word) > available:
            raise self.error(
                line, f"it promises {int(word):,} entries, but the file ends after {available:,}"
            )
        return int(word)

    def numbers(
        self, lines: Array, columns: Sequence[int], kind: type = float, allow_nan: bool = False
    ) -> Array:
        """These columns of these lines, as finite numbers."""
        result: Array = np.empty((len(lines), len(columns)), kind)
        for part in slices(len(lines), _BATCH):
            self._progress.check()
            result[part] = self._parse(lines[part].tolist(), columns, kind, allow_nan)
        return result

    def require(self, lines: Array, holds: Array, problem: str) -> None:
        """Fail at the first of the lines for which a row of ``holds`` is not all true."""
        if not holds.all():
            raise self.error(int(lines[np.argwhere(~holds)[0, 0]]), problem)

    def _parse(
        self, lines: list[int], columns: Sequence[int], kind: type, allow_nan: bool
    ) -> Array:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                table = np.loadtxt(
                    [self.text[i] for i in lines], usecols=columns, ndmin=2, comments=None
                )
            whole = kind is float or ((table == np.rint(table)) & (np.abs(table) < 2**53)).all()
            if (
                len(table) == len(lines)
                and whole
                and (allow_nan or (np.abs(table) < LARGEST_NUMBER).all())
            ):
                return table
        except ValueError:
            pass
        if len(lines) > 1:  # halve until the culprit is found
            halves = lines[: len(lines) // 2], lines[len(lines) // 2 :]
            return np.vstack([self._parse(half, columns, kind, allow_nan) for half in halves])
        what = "finite number" if kind is float else "whole number"
        found = "".join(filter(str.isprintable, " ".join(self.text[lines[0]].split())))[:60]
        raise self.error(
            lines[0], f"expected {len(columns)} {what}{'s' * (len(columns) > 1)} in “{found}”"
        )

    def with_points(self, lines: Array, first_column: int, old: Array, new: Array) -> list[str]:
        """All lines, with the coordinates replaced in those whose point has moved."""
        text, last = list(self.text), first_column + new.shape[1]
        moved = np.flatnonzero((old != new).any(axis=1))
        for part in slices(len(moved), _BATCH):
            self._progress.check()
            for line, point in zip(lines[moved[part]].tolist(), new[moved[part]].tolist()):
                words = text[line].split()
                words[first_column:last] = map(repr, point)
                text[line] = " ".join(words)
        return text


def write_lines(path: Path, lines: Iterable[str], progress: Progress, newline: str = "\n") -> None:
    remaining = iter(lines)
    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        while batch := list(islice(remaining, _BATCH)):
            progress.check()
            file.write(newline.join(batch) + newline)


def rows_as_text(*columns: Array) -> Iterator[str]:
    """A line for each row, with every digit that a float needs."""
    template = " ".join(["%r"] * len(columns))
    for part in slices(len(columns[0]), _BATCH):
        yield from map(template.__mod__, zip(*(column[part].tolist() for column in columns)))


def faces_as_text(faces: Array) -> Iterator[tuple[int, str]]:
    """The size of each padded face, and its nodes as text."""
    sizes = (faces >= 0).sum(axis=1).tolist()
    return zip(sizes, (row.partition(" -1")[0] for row in rows_as_text(*faces.T)))
