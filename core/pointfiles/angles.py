"""Latitudes and longitudes as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])? \s* (?P<minus>[-−])? \+?
    (?P<degrees>{_NUMBER})
    (?: \s*[°º˚d:\s]\s* (?P<minutes>{_NUMBER})
        (?: \s*['′’:\s]\s* (?P<seconds>{_NUMBER}) )?
    )?
    [\s°º˚'′’"″”]* (?P<after>[NSEW])?""",
    re.VERBOSE,
)
_DEGREE_SIGN = re.compile("[°º˚]")
_WEST_OR_SOUTH = re.compile(r".*[\s_(\[°](w|s|west|south)[)\]]?", re.IGNORECASE)
_PACKED = re.compile(r"d\.mmss", re.IGNORECASE)  # 46.573001 for 46°57′30.01″


class Angle(NamedTuple):
    """Degrees north or east, and the letter of its hemisphere if it was written with one."""

    degrees: float
    hemisphere: str


def parse_angle(text: str) -> Angle | None:
    """The angle in some text that has a degree sign or a hemisphere; None for any other.

    Examples
    --------
    >>> parse_angle("40.02N"), parse_angle("105°12'36\\"W"), parse_angle("S12")
    (Angle(degrees=40.02, hemisphere='N'), Angle(degrees=-105.21, hemisphere='W'), None)
    """
    match = _ANGLE.fullmatch(text.strip())
    if match is None or (match["before"] and match["after"]):
        return None
    hemisphere = match["before"] or match["after"] or ""
    is_point_name = re.fullmatch(r"[NSEW]\d+", text) is not None
    if is_point_name or not (hemisphere or _DEGREE_SIGN.search(text)):
        return None
    parts = (match[name] or "0" for name in ("degrees", "minutes", "seconds"))
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds > 60:
        return None
    size = (degrees * 3600 + minutes * 60 + seconds) / 3600 if minutes or seconds else degrees
    is_negative = bool(match["minus"]) or hemisphere in ("S", "W")
    return Angle(-size if is_negative else size, hemisphere)


def column_of_degrees(
    numbers: Floats, cells: Sequence[str], heading: str, later_columns: Sequence[Sequence[str]]
) -> Floats:
    """Degrees north or east, from a column's plain ``numbers`` and its cells that are angles.

    Its heading, or the next column, may give the hemisphere.
    """
    degrees = _unpacked(numbers) if _PACKED.search(heading) else numbers.copy()
    for index in np.flatnonzero(np.isnan(numbers)).tolist():
        if angle := parse_angle(cells[index]):
            degrees[index] = angle.degrees
    letters = later_columns[0] if later_columns else ()
    has_letters = set(letters) - {""} <= {"N", "S"} or set(letters) - {""} <= {"E", "W"}
    is_negative = np.full(len(degrees), _WEST_OR_SOUTH.fullmatch(heading) is not None)
    if letters and has_letters:
        is_negative |= np.isin(letters, ("S", "W"))
    return np.where(is_negative, -np.abs(degrees), degrees)


def _unpacked(packed: Floats) -> Floats:
    in_seconds_digits = np.round(np.abs(packed) * 10_000, 7)
    degrees, rest = np.divmod(in_seconds_digits, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(packed) * (degrees + minutes / 60 + seconds / 3600)
