"""The plugin's icons."""

from pathlib import Path


def icon_path(name: str = "terrainfit") -> str:
    return str(Path(__file__).with_name(f"{name}.svg"))


def sketch_path(algorithm: str) -> Path:
    """The section that an algorithm's help shows, if it has one. `scripts/docs` draws them."""
    return Path(__file__).with_name("sketches") / f"{algorithm}.png"
