"""A run's inputs and settings in words, for its report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProperty

if TYPE_CHECKING:
    from .run import Run


def settings_in_words(run: Run) -> dict[str, str]:
    """Each parameter that has a value, by its label. Layers go by name, and not by folder."""
    definitions: list[Any] = run.algorithm.parameterDefinitions()
    return {
        definition.description(): _in_words(run, definition)
        for definition in definitions
        if not definition.isDestination()
        and (run.has(definition.name()) or definition.defaultValue() is not None)
    }


def _in_words(run: Run, definition: Any) -> str:
    name = definition.name()
    kind = definition.type()
    value = run.parameters[name] if run.has(name) else definition.defaultValue()
    if isinstance(value, QgsProperty):
        return f"For each feature, {value.asExpression()}"
    if kind == "enum":
        return str(definition.options()[run.choice(name)])
    if kind == "boolean":
        return "Yes" if run.switch(name) else "No"
    if kind == "number":
        return f"{run.number(name) if run.has(name) else value:g}"
    if kind == "source":
        return run.features(name).name
    if name in run.files:
        return Path(run.files[name].path).name or "A temporary layer"
    return str(value)
