"""Side slopes: straight cut and fill faces, from the targets' edges to the daylight line."""

from .blend import SideSlopes

__all__ = ["SideSlopes"]
