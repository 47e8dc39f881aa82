"""A self-contained HTML report. All text is escaped here, and nowhere else."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 72em; margin: 2em auto;
       padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin-top: 1.8em }
table { border-collapse: collapse }
th, td { padding: .25em .8em; border-bottom: 1px solid #ddd; text-align: left }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
.pictures { display: flex; flex-wrap: wrap; gap: 1em }
figure { flex: 1 1 20em; margin: 0 } img { width: 100% }
figcaption { color: #555; margin-bottom: 1.2em }
td { overflow-wrap: break-word; max-width: 46em } th.number { white-space: normal }
@page { size: A4; margin: 15mm }
@media print { body { font-size: 9pt; margin: 0; padding: 0 } figure { flex-basis: 12em }
               th, td { padding: .2em .4em } td { max-width: 36em }
               figure, tr { break-inside: avoid } h2, tr:first-child { break-after: avoid }
               hr { break-after: page; border: 0; margin: 0 } }
"""


class Record(NamedTuple):
    """What a run was given, by label, and what it warned of."""

    settings: Mapping[str, str]
    warnings: Sequence[str]


class Figure(str):
    """A number that is written already, and stands in a table as numbers do."""

    @classmethod
    def rounded(cls, value: float, step: float) -> Figure:
        """To the nearest multiple of a power of ten."""
        decimals = max(0, -round(math.log10(step)))
        return cls(f"{round(round(value / step, 6)) * step + 0.0:,.{decimals}f}")


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._body: list[str] = []

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def warnings(self, warnings: Sequence[str]) -> None:
        self.heading("Warnings")
        self.items(warnings)

    def items(self, sentences: Iterable[str]) -> None:
        items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
        self._body.append(f"<ul>{items}</ul>" if items else "<p>None.</p>")

    def new_page(self) -> None:
        self._body.append("<hr>")

    def inputs(self, record: Record) -> None:
        self.heading("Inputs and settings")
        self.table(("Setting", "Value"), record.settings.items())

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        total: Sequence[object] | None = None,
    ) -> None:
        """A ``total`` is a last row, in bold."""
        body = list(rows)
        numeric = [
            any(isinstance(row[i], (int, float, Figure)) for row in body)
            for i in range(len(header))
        ]

        def line(tag: str, cells: Sequence[object]) -> str:
            opening = (
                f'<{tag} class="number">' if is_number else f"<{tag}>" for is_number in numeric
            )
            return "".join(f"{o}{_text(cell)}</{tag}>" for o, cell in zip(opening, cells))

        lines = [line("th", header), *(line("td", row) for row in body)]
        if total is not None:
            lines.append(line("th", total))
        self._body.append(
            "<table>" + "\n".join(f"<tr>{cells}</tr>" for cells in lines) + "</table>"
        )

    def figures(self, figures: Mapping[str, object]) -> None:
        self.table(("Figure", "Value"), figures.items())

    def pictures(self, pictures: Mapping[str, bytes]) -> None:
        """PNG images side by side, by caption."""
        figures = (
            f'<figure><img alt="{escape(caption)}" src="data:image/png;base64,'
            f'{b64encode(png).decode()}"><figcaption>{escape(caption)}</figcaption></figure>'
            for caption, png in pictures.items()
        )
        self._body.append(f'<div class="pictures">{"".join(figures)}</div>')

    def save(self, path: Path) -> None:
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        body = "\n".join([f"<h1>{self._title}</h1>", *self._body])
        html = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n'
        path.write_text(html, encoding="utf-8", errors="replace")


def _text(value: object) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        size = abs(value)
        return f"{value:,.1f}" if size >= 1e4 else f"{value:,.2f}" if size >= 10 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else escape(str(value))
