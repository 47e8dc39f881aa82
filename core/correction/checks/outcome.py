"""What became of one target."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from ..model.concerns import Concern, Note, Place
from ..model.targets import Target
from ..quantities.earthworks import Measured
from ..quantities.walls import Wall


@dataclass
class Outcome(Measured):
    """What became of one target. Lengths and volumes are in the `Tally`'s unit.

    Attributes
    ----------
    skipped
        Why it was not applied, if so.
    records
        Its notes, by their concern and what else they name.
    excused
        The concerns that are to be expected of such a target, and so are no warnings.
    level, fall_direction
        A level polygon's height; if it has a fall, that at its centroid and the bearing in degrees.
    centroid
        A polygon's.
    stage, built_on
        Its stage, and the targets of earlier stages that it overlaps.
    correction
        The largest z − T that it asks for, with its sign; T is the ground of its stage.
    residual
        The most that the result, read back at its geometry, misses it by where it wins.
    quantities, errors
        With its side slopes or the hills nearest to it; see `Measured`.
    walls
        Its vertical faces.
    """

    target: Target
    skipped: str = ""
    records: dict[tuple[Concern, str], Note] = field(default_factory=dict)
    level: float | None = None
    correction: float = 0.0
    residual: float = 0.0
    walls: list[Wall] = field(default_factory=list)
    excused: Collection[Concern] = ()
    fall_direction: float | None = None
    centroid: Place | None = None
    stage: int = 0
    built_on: list[Target] = field(default_factory=list)

    @property
    def wall_length(self) -> float:
        """That of all its walls, in plan."""
        return sum((wall.length for wall in self.walls), 0.0)

    @property
    def wall_height(self) -> float:
        """That of its highest wall."""
        return max((wall.height for wall in self.walls), default=0.0)

    @property
    def wall_area(self) -> float:
        """That of the faces of all its walls."""
        return sum((wall.area for wall in self.walls), 0.0)

    @property
    def notes(self) -> list[str]:
        """All that there is to say of it, in words."""
        return [note.text for note in self.records.values()]

    @property
    def warnings(self) -> list[Note]:
        """Those of its notes that ask for a change, the gravest first."""
        asking = (n for n in self.records.values() if n.concern.value.remedy)
        return sorted((n for n in asking if n.concern not in self.excused), key=lambda n: n.rank)
