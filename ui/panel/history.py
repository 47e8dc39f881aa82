"""One undo for the whole design. QGIS keeps one for each layer, so this keeps their order."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from qgis.core import QgsVectorLayer

from .drawing import all_design_layers


class Change(NamedTuple):
    """One of the site's own settings, which are in no layer."""

    undo: Callable[[], None]
    redo: Callable[[], None]


class History:
    """The steps that were done and undone, each a `Change` or the id of a layer."""

    def __init__(self) -> None:
        self._done: list[Change | str] = []
        self._undone: list[Change | str] = []

    @property
    def can_undo(self) -> bool:
        """Whether anything is left to undo."""
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        """Whether anything has been undone, and nothing done since."""
        return bool(self._undone)

    def follow(self) -> QgsVectorLayer | None:
        """Take in what has happened in the layers.

        If QGIS itself undid a step, this returns the layer that has the one before.
        """
        layers = {layer.id(): layer for layer in all_design_layers()}
        for steps in (self._done, self._undone):
            steps[:] = [step for step in steps if isinstance(step, Change) or step in layers]
        has_undone = False
        for key, layer in layers.items():
            stack = layer.undoStack()
            while self._done.count(key) > stack.index():
                del self._done[len(self._done) - 1 - self._done[::-1].index(key)]
                self._undone.append(key)
                has_undone = stack.canRedo()
            while self._done.count(key) < stack.index():
                is_redone = self._undone[-1:] == [key]
                self._undone = self._undone[:-1] if is_redone else []
                self._done.append(key)
            if not stack.canRedo():  # as after saving
                self._undone = [step for step in self._undone if step != key]
        earlier = [step for step in self._done if isinstance(step, str)]
        return layers[earlier[-1]] if has_undone and earlier else None

    def add(self, change: Change) -> None:
        """Note one that has just been made."""
        self.follow()
        self._done.append(change)
        self._undone = []

    def undo(self) -> None:
        """The last step, wherever it was."""
        self.follow()
        self._move(self._done, self._undone, "undo")

    def redo(self) -> None:
        """The last that was undone."""
        self.follow()
        self._move(self._undone, self._done, "redo")

    def _move(self, source: list[Change | str], other: list[Change | str], way: str) -> None:
        if source:
            step = source.pop()
            other.append(step)
            stacks = {layer.id(): layer.undoStack() for layer in all_design_layers()}
            getattr(step if isinstance(step, Change) else stacks[step], way)()
