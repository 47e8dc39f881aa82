"""Says what a movement did to a mesh's named boundaries."""

from __future__ import annotations

from ...core.arrays import Floats, norm
from ...core.deformation.constraints import periodic_pairs, plane_of
from ...core.deformation.motion import boundary_nodes
from ...core.errors import name_some
from ...core.mesh import Mesh
from ...core.work import Progress


def report_boundaries(mesh: Mesh, points: Floats, progress: Progress) -> None:
    """Log how far each moved, and warn of bent symmetry planes and parted periodic pairs."""
    moves = points - mesh.points
    names = [name for name, faces in mesh.boundaries.items() if faces]
    furthest = {name: float(norm(moves[boundary_nodes(mesh, [name])]).max()) for name in names}
    if furthest:
        moved = name_some([f"“{name}” {distance:.4g}" for name, distance in furthest.items()], 30)
        progress.info(f"The boundaries moved by up to: {moved}.")
    for name in names:
        is_symmetry = "sym" in mesh.boundary_types.get(name, name).lower()
        if is_symmetry and plane_of(mesh, name) and not plane_of(mesh, name, points):
            progress.warn(
                f"The symmetry plane “{name}” is bent; deform the mesh with it sliding (SLIDING)."
            )
    pairs, single = periodic_pairs(mesh)
    for pair in pairs:
        if (gap := pair.mismatch(moves)) > 1e-7 * norm(moves).max():
            progress.warn(
                f"The periodic boundaries “{pair.names[0]}” and “{pair.names[1]}” cannot stay "
                f"matched, and are up to {gap:.3g} apart; move them alike, or make them ordinary "
                "boundaries."
            )
    if unmatched := [f"“{name}”" for name in single if furthest[name]]:
        progress.warn(
            f"No partner with matching nodes was found for the periodic boundary "
            f"{name_some(unmatched)}, which moves; fix it (FIXED), or check the pair afterwards."
        )
