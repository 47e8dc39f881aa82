"""Moves meshes: multiscale RBF deformation, fitting to topography, and quality figures."""

from .methods import Deformation, Field, Full, Greedy, Multiscale
from .quality import cell_sizes, inverted_cells, orthogonality
from .topography import fit_to_terrain
from .wendland import Kernel

__all__ = [
    "Deformation",
    "Field",
    "Full",
    "Greedy",
    "Kernel",
    "Multiscale",
    "cell_sizes",
    "fit_to_terrain",
    "inverted_cells",
    "orthogonality",
]
