"""Works out which columns of a survey file hold the coordinates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from ..units import Unit, split_heading

_LETTERS = {
    "X": "x",
    "E": "x",
    "Y": "y",
    "N": "y",
    "Z": "z",
    "H": "z",
    "P": "point",
    "D": "description",
}
_UNUSED = "-_"
#: Headings for x and y, from the surest.
_EAST_NORTH = (
    "easting east eastings rechtswert rw ost este",
    "northing north northings hochwert hw nord norte",
)
_X_Y = ("x xcoord coordx pointx xcoordinate", "y ycoord coordy pointy ycoordinate")
_DEGREES = ("longitude lon long lng", "latitude lat")
_PLAN = (_EAST_NORTH, _X_Y, ("e", "n"), _DEGREES)
_Z = "z zcoord coordz pointz zcoordinate"
#: From the surest: a mere "height" may be the pole's, or be above the ellipsoid.
_LEVELS = (
    "elevation elev ele el orthometricheight orthoheight orthohgt orthoht reducedlevel groundlevel "
    "rl level cota hohe hoehe altitude alt height hgt h "
    "ellipsoidalheight ellipsoidheight ellheight ellhgt ellipsoidal"
)
_REMARK = re.compile(r"\s*[(\[].*[)\]]$|[ _](deg|w|s)$")
_ELLIPSOIDAL = re.compile(r"\bell(ips|\b)|wgs ?84", re.IGNORECASE)
_PRECISION = re.compile(r"[(\[].*(\b(sd|std|sigma|rms|acc|err|res|prec)|σ)", re.IGNORECASE)


class Columns(NamedTuple):
    """What the columns of a survey file hold.

    Attributes
    ----------
    x, y, z
        The index of each coordinate's column, with -1 for no z.
    names
        Every column's name.
    may_be_swapped
        Whether they are known only as X and Y, of which either may be the northing.
    plan_unit, height_unit
        If the file names them.
    rivals
        The names of other columns that could be the heights.
    """

    x: int
    y: int
    z: int
    names: list[str]
    in_degrees: bool = False
    may_be_swapped: bool = False
    plan_unit: Unit | None = None
    height_unit: Unit | None = None
    rivals: Sequence[str] = ()

    @property
    def is_ellipsoidal(self) -> bool:
        """Whether the heading of the heights says so."""
        return self.z >= 0 and _ELLIPSOIDAL.search(self.names[self.z]) is not None

    def describe(self) -> str:
        """Which columns are used, in words."""
        used = zip(("x", "y", "z"), self[:3])
        return ", ".join(f"{axis} from “{self.names[index]}”" for axis, index in used if index >= 0)

    def with_units_of_headings(self) -> Columns:
        """With the units at the ends of the coordinates' headings."""
        x, y, z = (split_heading(self.names[i])[1] if i >= 0 else None for i in self[:3])
        return self._replace(plan_unit=x or y, height_unit=z)


def from_letters(letters: str, heading: Sequence[str], width: int) -> Columns:
    """The columns that letters such as PNEZD name, in order."""
    code = re.sub(r"[\s,;]", "", letters).upper()
    roles = [_LETTERS.get(letter, "") for letter in code]
    is_known = all(letter in _LETTERS or letter in _UNUSED for letter in code)
    if not is_known or roles.count("x") != 1 or roles.count("y") != 1 or roles.count("z") > 1:
        raise InputError(
            f"The columns “{letters}” are not understood; give a letter for each, as in PNEZD or "
            "XYZ: P for the point, E or X, N or Y, Z, D for a description, and - for any other."
        )
    names = unique_names([*(heading or roles), *[""] * width][: max(width, len(roles))])
    z = roles.index("z") if "z" in roles else -1
    return Columns(roles.index("x"), roles.index("y"), z, names).with_units_of_headings()


def from_heading(heading: Sequence[str], filled: Sequence[bool]) -> Columns | None:
    """The columns that a heading names, among those that are ``filled`` with numbers."""
    words = [_word(cell) if has_numbers else "" for cell, has_numbers in zip(heading, filled)]
    names = unique_names([*heading, *[""] * (len(filled) - len(heading))])

    def find(choices: str) -> list[int]:
        return [
            index
            for choice in choices.split()
            for index, word in enumerate(words)
            if word == choice
        ]

    for pair in _PLAN:
        xs, ys = map(find, pair)
        if not (xs and ys):
            continue
        # Beside another pair of coordinates, X, Y and Z are geocentric.
        is_geocentric = pair is not _X_Y and all(map(find, _X_Y))
        heights = find(_LEVELS if is_geocentric and find(_LEVELS) else f"{_Z} {_LEVELS}")
        # Geodesists write h above the ellipsoid, and H above sea level.
        heights.sort(key=lambda i: (bool(_ELLIPSOIDAL.search(heading[i])), heading[i] == "h"))
        z, *others = heights or [-1]
        rivals = [names[index] for index in others if not _ELLIPSOIDAL.search(heading[index])]
        columns = Columns(xs[0], ys[0], z, names, pair is _DEGREES, pair is _X_Y, rivals=rivals)
        return columns.with_units_of_headings()
    return None


def unique_names(cells: Sequence[str]) -> list[str]:
    """Field names: an empty heading gets its column's number, and a repeated one a suffix."""
    names: list[str] = []
    for number, cell in enumerate(cells, 1):
        name = cell.lstrip("#/ ") or f"field_{number}"
        names.append(f"{name}_{number}" if name.lower() in map(str.lower, names) else name)
    return names


def _word(cell: str) -> str:
    if _PRECISION.search(cell):
        return ""
    heading = split_heading(cell)[0].lower()
    plain = unicodedata.normalize("NFKD", _REMARK.sub("", heading))
    return re.sub("[^a-z0-9]", "", plain)
