r"""Side slopes: straight cut and fill faces, from the targets' edges to the daylight line.

A *face* hangs from a straight *stretch* of a target's edge: z − d/slope for fill, and z + d/slope
for cut, at a distance d. It ends where it first meets the ground. In section::

      pad                                                     ground
    ========\                                    ______
             \  fill face                       /      \
              \                         _______/        \
    ___________\_______________________/                 \
               ^ .                                        \
       daylight    .  the same plane, under the ground     \ .   <- and out again, over a cliff,
           line       .   .   .   .   .   .   .   .   .   . \  .    where nothing is to be built

So the formula alone will not do, and the faces are followed outwards over a *lattice* of nodes,
which on a DEM are its cells, or parts of them about a metre wide:

1. `faces` joins the edges into stretches, and gives any stretch's face exactly at any point.
2. `daylighting` tries each face at the nodes beside its stretch. A node keeps the candidate that
   changes it most, and `spreading` hands that on to its neighbours. A face that changes nothing at
   a node is not handed on, so none can cross a daylight line. Cut and fill are followed apart.
3. `crossing` joins the two. Where a fill face lies above a cut face, both cannot be built, and the
   surface passes between them.
4. `findings` names the targets whose faces ran away, were cut short, or crossed.

`ditches` changes the cut faces where there is one, and `field` runs those steps. A point between
nodes takes the best of the faces that the four nodes around it hold, worked out at that very point,
so the lattice limits no face's accuracy. `rivals` and `easing` keep that
free of steps. A large design has a field for each of its `bands`, and `blend` joins those.

A cut is a fill upside down. With every height multiplied by the face's *sign*, +1 for fill and −1
for cut, one formula serves both.
"""

from .blend import SideSlopes

__all__ = ["SideSlopes"]
