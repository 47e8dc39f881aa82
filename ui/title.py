"""What heads a report, and fills the title block of a sheet."""

from __future__ import annotations

import datetime
from typing import NamedTuple

from ..layers.reference import Reference

_NOT_STATED = "Not stated"


class Title(NamedTuple):
    """All of it is text; the ``option`` and the ``revision`` may be empty. ``ground`` is a name."""

    job: str
    option: str
    revision: str
    date: str
    crs: str
    datum: str
    ground: str

    @classmethod
    def of(cls, job: str, option: str, revision: str, terrain: Reference) -> Title:
        """Dated today; without a ``job``, it is named after the terrain."""
        crs = terrain.crs
        names = filter(None, [crs.authid(), crs.description()] if crs.isValid() else [])
        return cls(
            " ".join(job.split()) or f"Earthworks on {terrain.name}",
            option,
            revision.strip(),
            datetime.date.today().isoformat(),
            ", ".join(names) or ("Custom" if crs.isValid() else _NOT_STATED),
            terrain.datum or f"That of the ground model “{terrain.name}”",
            terrain.name,
        )
