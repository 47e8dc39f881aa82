"""The settings of several targets in words, for the report and the sheets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .targets import Target


def slopes_in_words(targets: Sequence[Target]) -> str:
    """A sentence; it covers the edges with a slope of their own."""

    def of(name: str) -> str:
        given = [
            getattr(part, name) for target in targets for part in (target, *target.edge_slopes)
        ]
        return range_in_words(filter(None, given), "1:") or "walls"

    return f"Side slopes are {of('cut_slope')} in cut, and {of('fill_slope')} in fill."


def range_in_words(values: Iterable[float], prefix: str = "") -> str:
    """From the least to the greatest.

    Examples
    --------
    >>> range_in_words([3, 1.5, 2], "1:"), range_in_words([0.2, 0.2])
    ('1:1.5 to 1:3', '0.2')
    """
    ordered = sorted(values)
    ends = ordered[:1] + ordered[-1:]
    return " to ".join(dict.fromkeys(f"{prefix}{value:.4g}" for value in ends))
