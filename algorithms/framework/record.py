"""A run's inputs and settings in words, for its report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .run import Run


def settings_in_words(run: Run) -> dict[str, str]:
    """The layers, and the values that the run has used, by label.

    A setting that may differ from feature to feature is not among them.
    """
    words = {}
    definition: Any
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        if name in run.files:
            words[definition.description()] = _name_of_input(run, definition)
        elif run.used.get(name) is not None and not definition.isDynamic():
            words[definition.description()] = _in_words(run.used[name], definition)
    return words


def _name_of_input(run: Run, definition: Any) -> str:
    """Without its folder, and never with a server's connection."""
    if definition.type() == "source":
        return run.features(definition.name()).name
    file = run.files[definition.name()]
    if file.address.is_on_server or "://" in file.path:
        return file.name or "A layer on a server"
    return Path(file.path).name or "A temporary layer"


def _in_words(value: Any, definition: Any) -> str:
    kind = definition.type()
    if kind == "enum":
        return str(definition.options()[value])
    if kind == "boolean":
        return "Yes" if value else "No"
    return f"{value:.10g}" if kind == "number" else str(value)
