"""The plugin's icons."""

from pathlib import Path


def icon_path(name: str = "terrainfit") -> str:
    return str(Path(__file__).with_name(f"{name}.svg"))
