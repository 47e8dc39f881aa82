"""The one family of exceptions that TerrainFit raises on purpose."""

from collections.abc import Sequence


class TerrainFitError(Exception):
    """Something the user can put right; the message says how."""


class InputError(TerrainFitError, ValueError):
    """An input or a setting cannot be used."""


class Cancelled(TerrainFitError):
    """The user stopped the work."""


def name_some(names: Sequence[object], most: int = 10, separator: str = "; ") -> str:
    """The first few names, and how many more there are."""
    listed = separator.join(str(name) for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"
