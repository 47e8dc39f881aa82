"""Errors for outputs that cannot be written, each with the remedy that fits its cause."""

from __future__ import annotations

import errno
import re
from contextlib import AbstractContextManager
from pathlib import Path

from ...core.errors import TerrainFitError
from ..gdal_errors import gdal_errors

FOLDER_REMEDY = "choose a folder that exists and can be written to, on a disk with free space"
#: How GDAL, SQLite, libtiff and our own checks speak of a disk that is full or closed to us.
_FOLDER_FAULT = re.compile(
    r"\bspace\b|\bdisk\b|too large|denied|read-only file|readonly database|no such file"
    "|unable to open|cut short|incomplete|failure seeking"
    "|(write|writing|seek) error|(error|failure|failed)( while| in| to)? writ",
    re.IGNORECASE,
)


def remedy_for(reason: str) -> str:
    """What to do about a failed write, judged by the reason that was given for it."""
    if re.search(r"\blocked\b", reason):
        return "save or discard any edits to it, and close it in other programs"
    if "UNIQUE constraint failed" in reason:
        return "save any edits to the input, so that each feature has an id of its own"
    if _FOLDER_FAULT.search(reason):
        return FOLDER_REMEDY
    return "write it to a new file instead: a .gpkg for features, or a .tif for a raster"


def unwritable(name: str, reason: str) -> TerrainFitError:
    """The error for an output that could not be written."""
    reason = " ".join(reason.split())
    return TerrainFitError(f"“{name}” cannot be written ({reason}); {remedy_for(reason)}.")


def write_errors(name: str) -> AbstractContextManager[None]:
    """Raise that error if GDAL fails anywhere in the block."""
    return gdal_errors(f"“{name}” cannot be written", remedy_for)


def require_room(file: Path, name: str) -> None:
    """Refuse a file that cannot grow, as GDAL does not report every write that a full disk ends."""
    try:
        with file.open("ab", buffering=0) as opened:
            size = opened.tell()
            opened.write(b"\0")
            opened.truncate(size)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise unwritable(name, error.strerror) from None
