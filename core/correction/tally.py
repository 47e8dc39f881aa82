"""What a correction did, in total and to each target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from ..errors import name_some
from .targets import Target


@dataclass
class Outcome:
    """What became of one target. Volumes outside it count to the nearest target's edge."""

    target: Target
    skipped: str = ""  #: why it was not applied, if so
    notes: list[str] = field(default_factory=list)
    level: float | None = None  #: the height it was levelled at
    correction: float = 0.0  #: the largest z − T that it asks for, with its sign
    residual: float = 0.0  #: the most that the result misses it by, where it wins
    cut: float = 0.0
    fill: float = 0.0


@dataclass
class Tally:
    """The totals of a correction; volumes are positive, in the cube of the height unit."""

    outcomes: Sequence[Outcome]
    cut: float = 0.0
    fill: float = 0.0
    #: For the indices of a losing and a winning outcome, the most their heights differ.
    conflicts: dict[tuple[int, int], float] = field(default_factory=dict)

    @property
    def max_residual(self) -> float:
        return max((outcome.residual for outcome in self.outcomes), default=0.0)

    @property
    def skipped(self) -> int:
        return sum(bool(outcome.skipped) for outcome in self.outcomes)

    def warnings(self) -> list[str]:
        """A sentence for each kind of remark, naming the targets it concerns."""
        names: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            remarks = [f"skipped, as {outcome.skipped}"] if outcome.skipped else outcome.notes
            for remark in dict.fromkeys(remarks):
                names.setdefault(remark, []).append(outcome.target.name)
        lines = [f"{name_some(concerned)}: {remark}." for remark, concerned in names.items()]
        if self.conflicts:
            pairs = [f"{a} under {b} by {gap:.4g}" for a, b, gap in self.named_conflicts()]
            lines.append(f"Overlapping targets disagree in height: {name_some(pairs)}.")
        return lines

    def remarks(self) -> list[str]:
        """All there is to say about each outcome, on one line."""
        remarks = [[o.skipped] if o.skipped else list(o.notes) for o in self.outcomes]
        for (loser, winner), gap in self.conflicts.items():
            remarks[loser].append(f"{self.outcomes[winner].target.name} overrides it by {gap:.4g}")
        return [name_some(own) for own in remarks]

    def named_conflicts(self) -> list[tuple[str, str, float]]:
        """Loser, winner and their difference, worst first."""
        names = [outcome.target.name for outcome in self.outcomes]
        rows = [(names[a], names[b], gap) for (a, b), gap in self.conflicts.items()]
        return sorted(rows, key=lambda row: -row[2])
