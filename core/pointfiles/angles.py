"""Latitudes and longitudes as people write them."""

from __future__ import annotations

import re
from typing import NamedTuple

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
