"""A ball-and-stick picture of alanine dipeptide, for any backbone dihedral angles φ and ψ.

φ is the rotation about the bond N–Cα, and ψ is the rotation about the bond Cα–C, where Cα is the
central carbon atom. Lengths are in nm, and angles in radians.
"""

import json
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from scipy.spatial.transform import Rotation

from ..examples import example_data
from ..figures.diffusion_fits import AXIS_COLORS
from ..figures.style import MAP_LABEL_STYLE, hide_frame
from ..grids.subsets import connected_groups
from ..inputs.checks import Array

_ATOMS = {  # the colour of each element's ball, and its radius in nm
    "C": ("#555555", 0.030),
    "N": ("#7777EE", 0.030),
    "O": ("#EE4444", 0.030),
    "H": ("white", 0.018),
}
# A hydrogen bond is drawn where the hydrogen of an N–H group is within this many nm of an oxygen.
_HYDROGEN_BOND_LENGTH = 0.23
# The part of space in the picture, in nm. It fits the molecule when that is fully extended.
_X_RANGE = (-0.5, 0.5)
_Y_RANGE = (-0.425, 0.375)


@cache
def _structure() -> dict[str, Any]:
    """The stored molecule: its "elements", "positions" and "bonds", and the keys "phi" and "psi".

    Each of the last two lists the indices of the four atoms that define that dihedral angle.
    """
    return json.loads((example_data("dipeptide") / "molecule.json").read_text())


def _unit_vector(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _set_dihedral(positions: Array, atoms: list[int], angle: float) -> None:
    """Set the dihedral angle of four bonded atoms a–b–c–d, by changing `positions` in place.

    All atoms on c's side of the bond b–c are rotated about that bond.
    """
    a, b, c, d = positions[atoms]
    axis = _unit_vector(c - b)
    # The dihedral angle is the angle between the normals of the planes a–b–c and b–c–d.
    normal_abc = np.cross(axis, a - b)
    normal_bcd = np.cross(axis, d - c)
    current = np.arctan2(np.cross(normal_abc, normal_bcd) @ axis, normal_abc @ normal_bcd)

    # Without the bond b–c, the molecule falls into two fragments. The fragment with c moves.
    bonds = np.array([bond for bond in _structure()["bonds"] if {*bond} != {*atoms[1:3]}])
    fragment = connected_groups(bonds, len(positions))
    moving = fragment == fragment[atoms[2]]
    rotation = Rotation.from_rotvec((angle - current) * axis)
    positions[moving] = c + rotation.apply(positions[moving] - c)


def conformation(phi: float, psi: float) -> Array:
    """The positions of the atoms in nm, with shape (atoms, 3), for φ and ψ in radians.

    The molecule is oriented so that N, Cα and C lie in the plane z = 0, with Cα at the top.
    """
    structure = _structure()
    positions = np.array(structure["positions"])
    _set_dihedral(positions, structure["phi"], phi)
    _set_dihedral(positions, structure["psi"], psi)
    nitrogen, alpha, carbon = positions[structure["phi"][1:]]
    # Turn N → C exactly onto the x axis (the infinite weight), and N → Cα as near to y as it goes.
    directions = [carbon - nitrogen, alpha - nitrogen]
    turn, _ = Rotation.align_vectors(np.eye(2, 3), directions, weights=[np.inf, 1])
    return turn.apply(positions - (nitrogen + carbon) / 2)


def draw_molecule(ax: Axes, phi: float, psi: float, view: float) -> None:
    """Draw the molecule at the angles φ and ψ, rotated by the angle `view` about the vertical.

    The z coordinate points at the viewer and sets the drawing order, so near atoms cover far ones.
    """
    structure = _structure()
    positions = Rotation.from_euler("y", view).apply(conformation(phi, psi))
    elements = structure["elements"]
    bonds = structure["bonds"]
    # The two bonds that φ and ψ rotate about are highlighted. This dictionary gives each the index
    # of its colour and its letter: 0 for φ, and 1 for ψ.
    dihedral_bonds = {tuple(structure[name][1:3]): n for n, name in enumerate(("phi", "psi"))}
    for (x, y, depth), element in zip(positions, elements, strict=True):
        color, radius = _ATOMS[element]
        ax.add_patch(Circle((x, y), radius, fc=color, ec="black", lw=0.6, zorder=2 + depth))
    for bond in bonds:
        ends = positions[bond]
        dihedral = dihedral_bonds.get(tuple(bond))
        # Shorten the stick by the radius of the ball at each end. It then starts on the balls'
        # surfaces, and can be drawn in front of the far ball and behind the near one.
        inset = [[_ATOMS[elements[bond[0]]][1]], [-_ATOMS[elements[bond[1]]][1]]]
        x, y, depth = (ends + inset * _unit_vector(ends[1] - ends[0])).T
        color, width = ("#AAAAAA", 3.5) if dihedral is None else (AXIS_COLORS[dihedral], 7)
        ax.plot(x, y, color=color, lw=width, zorder=2 + depth.mean(), solid_capstyle="round")
        if dihedral is not None:
            ax.text(
                x.mean(),
                y.mean() - 0.055,
                "φψ"[dihedral],
                color=color,
                size=15,
                zorder=4,
                **MAP_LABEL_STYLE,
            )
    # Draw each hydrogen bond as a dotted line from the hydrogen of an N–H group to an oxygen.
    amide_hydrogens = [b for a, b in bonds if (elements[a], elements[b]) == ("N", "H")]
    for hydrogen in positions[amide_hydrogens]:
        for oxygen in positions[np.equal(elements, "O")]:
            if np.linalg.norm(hydrogen - oxygen) < _HYDROGEN_BOND_LENGTH:
                ax.plot(*np.c_[hydrogen, oxygen][:2], ":", color="black", zorder=1)
    hide_frame(ax, xlim=_X_RANGE, ylim=_Y_RANGE, box_aspect=0.8)
