"""Alanine dipeptide (acetyl, alanine, N-methyl) in vacuum, built from its internal coordinates."""

import numpy as np
import openmm
from openmm import app

TEMPERATURE = 500.0  # K; hot enough that brute force can see the rare event
KT = 0.008314462618 * TEMPERATURE  # kJ/mol
STEP = 0.004  # ps; stable with rigid bonds to hydrogens of mass 3
HYDROGEN_MASS = 3.0

# Each atom is placed from three earlier ones, a, b and c: its distance to a in nm, its angle with
# a and b, and its dihedral with a, b and c. The values need only lead to the right minimum.
# Negative numbers are three fixed points that start the chain.
Z_MATRIX = [
    # residue, atom, a, b, c, distance, angle, dihedral
    ("ACE", "CH3", -1, -2, -3, 0.100, 110, 0),
    ("ACE", "C", 0, -1, -2, 0.152, 110, 180),
    ("ACE", "O", 1, 0, -1, 0.123, 120, 0),
    ("ACE", "HH31", 0, 1, 2, 0.109, 110, 0),
    ("ACE", "HH32", 0, 1, 2, 0.109, 110, 120),
    ("ACE", "HH33", 0, 1, 2, 0.109, 110, -120),
    ("ALA", "N", 1, 0, 3, 0.134, 117, 180),
    ("ALA", "H", 6, 1, 0, 0.101, 120, 0),
    ("ALA", "CA", 6, 1, 0, 0.145, 122, 180),
    ("ALA", "C", 8, 6, 1, 0.152, 111, -80),  # φ
    ("ALA", "CB", 8, 6, 1, 0.153, 110, 160),  # φ − 120° makes it L-alanine
    ("ALA", "HA", 8, 6, 1, 0.109, 110, 40),
    ("ALA", "HB1", 10, 8, 6, 0.109, 110, 60),
    ("ALA", "HB2", 10, 8, 6, 0.109, 110, 180),
    ("ALA", "HB3", 10, 8, 6, 0.109, 110, -60),
    ("ALA", "O", 9, 8, 6, 0.123, 120, -110),
    ("NME", "N", 9, 8, 6, 0.134, 117, 70),  # ψ
    ("NME", "H", 16, 9, 8, 0.101, 120, 0),
    ("NME", "CH3", 16, 9, 8, 0.145, 122, 180),
    ("NME", "HH31", 18, 16, 9, 0.109, 110, 60),
    ("NME", "HH32", 18, 16, 9, 0.109, 110, 180),
    ("NME", "HH33", 18, 16, 9, 0.109, 110, -60),
]
PHI, PSI = (1, 6, 8, 9), (6, 8, 9, 16)
BONDS = [(row[2], atom) for atom, row in enumerate(Z_MATRIX) if row[2] >= 0]
ELEMENTS = [row[1][0] for row in Z_MATRIX]


def rough_positions() -> np.ndarray:
    """The Z-matrix in Cartesian coordinates."""
    places = {-3: np.array([0.0, 0.1, 0.0]), -2: np.zeros(3), -1: np.array([0.1, 0.0, 0.0])}
    for atom, (_, _, a, b, c, distance, *degrees) in enumerate(Z_MATRIX):
        angle, twist = np.radians(degrees)
        along = places[a] - places[b]
        along /= np.linalg.norm(along)
        normal = np.cross(places[b] - places[c], along)
        normal /= np.linalg.norm(normal)
        sideways = np.cos(twist) * np.cross(normal, along) + np.sin(twist) * normal
        places[atom] = places[a] + distance * (np.sin(angle) * sideways - np.cos(angle) * along)
    return np.array([places[atom] for atom in range(len(Z_MATRIX))])


def dihedral(positions: np.ndarray, atoms: tuple[int, ...]) -> np.ndarray:
    """In radians, with the sign of IUPAC; `positions` is (..., atoms, 3)."""
    first, axis, last = np.moveaxis(np.diff(positions[..., atoms, :], axis=-2), -2, 0)
    near, far = np.cross(first, axis), np.cross(axis, last)
    return np.arctan2(np.linalg.norm(axis, axis=-1) * np.vecdot(first, far), np.vecdot(near, far))


def _topology() -> app.Topology:
    topology = app.Topology()
    chain = topology.addChain()
    residues = {name: topology.addResidue(name, chain) for name in ("ACE", "ALA", "NME")}
    atoms = [
        topology.addAtom(name, app.Element.getBySymbol(element), residues[residue])
        for (residue, name, *_), element in zip(Z_MATRIX, ELEMENTS, strict=True)
    ]
    for a, b in BONDS:
        topology.addBond(atoms[a], atoms[b])
    return topology


class Molecule:
    """A Langevin simulation that starts in the minimum C7eq.

    friction: in 1/ps. bias: coefficients (cosine, sine) of the harmonics 1, 2, … of φ, in kJ/mol.
    """

    def __init__(self, friction: float, rng: np.random.Generator, bias: np.ndarray | None = None):
        system = app.ForceField("amber99sb.xml").createSystem(
            _topology(),
            nonbondedMethod=app.NoCutoff,
            constraints=app.HBonds,
            hydrogenMass=HYDROGEN_MASS * openmm.unit.amu,
        )
        if bias is not None:
            force = openmm.PeriodicTorsionForce()  # k·(1 + cos(nφ − phase))
            for n, (cosine, sine) in enumerate(bias, start=1):
                force.addTorsion(*PHI, n, np.arctan2(sine, cosine), np.hypot(sine, cosine))
            system.addForce(force)
        self.rng = rng
        self.integrator = openmm.LangevinMiddleIntegrator(TEMPERATURE, friction, STEP)
        self.integrator.setRandomNumberSeed(self._seed())
        # For 22 atoms this platform is the fastest, and it repeats a run exactly.
        platform = openmm.Platform.getPlatformByName("Reference")
        self.context = openmm.Context(system, self.integrator, platform)
        self.context.setPositions(rough_positions())
        openmm.LocalEnergyMinimizer.minimize(self.context)
        self.start_from(self.positions())

    def _seed(self) -> int:
        return int(self.rng.integers(1, 2**31))  # to OpenMM, 0 means a new seed each time

    def start_from(self, positions: np.ndarray) -> None:
        """Put the atoms there, with new thermal velocities."""
        self.context.setPositions(positions)
        self.context.setVelocitiesToTemperature(TEMPERATURE, self._seed())

    def positions(self) -> np.ndarray:
        """(atoms, 3), in nm."""
        state = self.context.getState(getPositions=True)
        return state.getPositions(asNumpy=True).value_in_unit(openmm.unit.nanometer)

    def advance(self, time: float) -> np.ndarray:
        """The positions after `time` ps more."""
        self.integrator.step(round(time / STEP))
        return self.positions()

    def run(self, time: float, interval: float) -> np.ndarray:
        """(frames, atoms, 3): a frame every `interval` ps, for `time` ps."""
        return np.array([self.advance(interval) for _ in range(max(round(time / interval), 1))])
