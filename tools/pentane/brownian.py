"""Brownian dynamics of pentane as five beads, which chapter 11 compares its SqRA model with.

    python tools/pentane/brownian.py sqra_nb/data/pentane

The beads move in all their 15 Cartesian coordinates, and springs hold their bonds and angles. The
script uses nothing of sqra_nb, and knows no diffusion tensor. Lengths are in Å and energies in kT.
Each bead has D = 1 Å² per unit of time.

There are three simulations. "springs" is the one to compare with. "half step" repeats it with half
the time step, and "stiff springs" with springs that come closer to rigid bonds and angles.

Each gives a Markov state model: the two torsions are sorted into cells, and the moves between the
cells over a lag time are counted. An eigenvalue λ of its transition matrix gives the timescale
−lag / ln λ. The comparison uses `COMPARED_LAG`, and the other lags show whether that is long
enough. All settings were fixed before the first comparison with SqRA.
"""

import argparse
import json
import math
import time
from pathlib import Path

import numpy as np
from numba import njit

TEMPERATURE = 450  # K
# The TraPPE united-atom force field, with its energies divided by kT.
BOND = 1.54
ANGLE = math.radians(114)
ANGLE_SPRING = 62_500 / TEMPERATURE  # k in ½·k·(θ − ANGLE)², per rad²
C1, C2, C3 = (kelvin / TEMPERATURE for kelvin in (355.03, -68.19, 791.32))
EPSILON = 98 / TEMPERATURE
SIGMA = 3.75
# TraPPE's bonds are rigid. This spring, per Å², lets their length vary by 0.06 Å.
BOND_SPRING = 300

SEED = 11
# `stiffness` multiplies both springs. The fastest vibration relaxes at a rate of about 800 times
# the stiffness, and a step must be well below the inverse of that. `duration` is the time of all
# runs together.
SIMULATIONS = {
    "springs": {"stiffness": 1, "step": 2.5e-4, "duration": 160_000},
    "half step": {"stiffness": 1, "step": 1.25e-4, "duration": 80_000},
    "stiff springs": {"stiffness": 6, "step": 5e-5, "duration": 40_000},
}
RUNS = 20  # independent runs per simulation; their scatter gives the errors
INTERVAL = 0.05  # the time between two frames
WARM_UP = 20  # the time that is dropped from each run, so that it forgets its start
BINS = 24  # cells along each torsion; the barriers at 0° and ±120° lie on their faces
LAGS = (0.05, 0.1, 0.25, 0.5, 1, 1.5)
COMPARED_LAG = 1
N_TIMESCALES = 6


# A vector is a tuple of three numbers here, which numba handles far faster than a small array.
@njit(inline="always")
def between(x, i, j):
    """The vector from bead i to bead j."""
    return x[j, 0] - x[i, 0], x[j, 1] - x[i, 1], x[j, 2] - x[i, 2]


@njit(inline="always")
def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(inline="always")
def cross(a, b):
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(inline="always")
def push(force, i, j, size, direction):
    """Add the force `size`·`direction` to bead i, and the opposite force to bead j."""
    for k in range(3):
        force[i, k] += size * direction[k]
        force[j, k] -= size * direction[k]


@njit(inline="always")
def torsion(x, i):
    """The cosine and the sine of the torsion of the beads i to i + 3; trans is 180°."""
    a, b, c = between(x, i, i + 1), between(x, i + 1, i + 2), between(x, i + 2, i + 3)
    m, n = cross(a, b), cross(b, c)
    scale = 1 / math.sqrt(dot(m, m) * dot(n, n))
    return scale * dot(m, n), scale * math.sqrt(dot(b, b)) * dot(a, n)


@njit(fastmath=True, error_model="numpy")
def set_forces(force, x, stiffness):
    """Write minus the gradient of the energy at the positions `x` into `force`."""
    force[:] = 0
    for i in range(4):  # bonds
        bond = between(x, i, i + 1)
        stretch = 1 - BOND / math.sqrt(dot(bond, bond))
        push(force, i, i + 1, stiffness * BOND_SPRING * stretch, bond)
    for i in range(1, 4):  # angles
        a, b = between(x, i, i - 1), between(x, i, i + 1)
        scale = 1 / math.sqrt(dot(a, a) * dot(b, b))
        cos = scale * dot(a, b)
        # Minus the derivative of the energy with respect to cos θ.
        pull = stiffness * ANGLE_SPRING * (math.acos(cos) - ANGLE) / math.sqrt(1 - cos**2)
        for end, own, other in ((i - 1, a, b), (i + 1, b, a)):
            push(force, end, i, pull * scale, other)
            push(force, end, i, -pull * cos / dot(own, own), own)
    for i in range(2):  # torsions
        cos, sin = torsion(x, i)
        # −dV/dφ for V = C1·(1 + cos φ) + C2·(1 − cos 2φ) + C3·(1 + cos 3φ).
        torque = sin * (C1 - 4 * C2 * cos + 3 * C3 * (4 * cos**2 - 1))
        a, b, c = between(x, i, i + 1), between(x, i + 1, i + 2), between(x, i + 2, i + 3)
        m, n = cross(a, b), cross(b, c)
        # Each outer bead is pushed at right angles to its plane. The two inner beads take the
        # opposite force, in shares that leave no torque on the molecule as a whole.
        first = -torque * math.sqrt(dot(b, b)) / dot(m, m)
        last = torque * math.sqrt(dot(b, b)) / dot(n, n)
        push(force, i, i + 1, first, m)
        push(force, i + 2, i + 1, first * dot(a, b) / dot(b, b), m)
        push(force, i + 3, i + 2, last, n)
        push(force, i + 1, i + 2, last * dot(c, b) / dot(b, b), n)
    ends = between(x, 0, 4)  # Lennard-Jones
    sixth = (SIGMA**2 / dot(ends, ends)) ** 3
    push(force, 4, 0, 24 * EPSILON * (2 * sixth**2 - sixth) / dot(ends, ends), ends)


def zigzag():
    """The positions of the stretched molecule, with both torsions trans."""
    along, across = BOND * math.sin(ANGLE / 2), BOND * math.cos(ANGLE / 2)
    return np.array([(bead * along, bead % 2 * across, 0) for bead in range(5)])


@njit(fastmath=True, error_model="numpy")
def run(x, stiffness, step, n_frames, rng):
    """Move the beads `x`, and return the two torsions of each frame, from 0 to 2π.

    A step is that of Euler and Maruyama, but with the mean of this step's random kick and the last
    one's (the method of Leimkuhler and Matthews). That gives a spring its right variance at any
    stable time step.
    """
    torsions = np.empty((n_frames, 2))
    force = np.empty_like(x)
    last_kick = rng.standard_normal(x.shape)
    spread = math.sqrt(2 * step)
    for frame in range(n_frames):
        for _ in range(round(INTERVAL / step)):
            set_forces(force, x, stiffness)
            for i in range(5):
                for k in range(3):
                    kick = rng.standard_normal()
                    x[i, k] += step * force[i, k] + spread * (kick + last_kick[i, k]) / 2
                    last_kick[i, k] = kick
        for i in range(2):
            cos, sin = torsion(x, i)
            torsions[frame, i] = math.atan2(sin, cos) % (2 * math.pi)
    return torsions


def cells_of(torsions, bins):
    """The number of each frame's cell, on a grid with `bins` cells along each torsion."""
    first, second = (torsions.T * bins / (2 * np.pi)).astype(int) % bins
    return first * bins + second


def count_moves(torsions, lag):
    """The matrix of how often a frame in cell i is followed, one lag later, by one in cell j."""
    cells, frames = cells_of(torsions, BINS), round(lag / INTERVAL)
    pairs = cells[:-frames] * BINS**2 + cells[frames:]
    return np.bincount(pairs, minlength=BINS**4).reshape(BINS**2, BINS**2)


def timescales(counts, lag):
    """The slowest timescales of the Markov state model with these counts of moves."""
    counts = counts + counts.T  # at equilibrium, each move is as likely as its reverse
    visits = counts.sum(axis=1).clip(min=1)
    # This symmetric matrix has the eigenvalues of the transition matrix; the largest is 1.
    eigenvalues = np.linalg.eigvalsh(counts / np.sqrt(np.outer(visits, visits)))[::-1]
    return -lag / np.log(eigenvalues[1 : N_TIMESCALES + 1])


def jackknife(estimate, counts):
    """`estimate` of the summed `counts`, and its standard error from leaving out each run."""
    total = sum(counts)
    without_one = [estimate(total - own) for own in counts]
    errors = np.std(without_one, axis=0) * math.sqrt(len(counts) - 1)
    return estimate(total).round(4).tolist(), errors.round(4).tolist()


def simulate(stiffness, step, duration, rng):
    """Make the runs of one simulation, and return its settings, its cost and its results."""
    skipped, kept = round(WARM_UP / INTERVAL), round(duration / RUNS / INTERVAL)
    run(zigzag(), stiffness, step, 0, rng)  # compile before the clock starts
    start = time.process_time()
    runs = [run(zigzag(), stiffness, step, skipped + kept, rng)[skipped:] for _ in range(RUNS)]
    seconds = time.process_time() - start

    def at_lag(lag):
        return jackknife(lambda c: timescales(c, lag), [count_moves(r, lag) for r in runs])

    times, errors = zip(*map(at_lag, LAGS), strict=True)
    # Three bins per torsion are gauche+, trans and gauche−, so the cells are the nine conformers.
    visits = [np.bincount(cells_of(r, 3), minlength=9) for r in runs]
    populations, population_errors = jackknife(lambda v: v / v.sum(), visits)
    return {
        "stiffness": stiffness,
        "step": step,
        "duration": duration,
        "steps": RUNS * (skipped + kept) * round(INTERVAL / step),
        "seconds": round(seconds, 1),
        "timescales": times,  # a row for each lag
        "errors": errors,
        "populations": populations,
        "population_errors": population_errors,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where to write brownian.json")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    generators = np.random.default_rng(SEED).spawn(len(SIMULATIONS))
    record = {
        "temperature": TEMPERATURE,
        "bond_spring": BOND_SPRING,
        "seed": SEED,
        "runs": RUNS,
        "bins": BINS,
        "lags": LAGS,
        "compared_lag": COMPARED_LAG,
        "simulations": {
            name: simulate(**settings, rng=rng)
            for (name, settings), rng in zip(SIMULATIONS.items(), generators, strict=True)
        },
    }
    (folder / "brownian.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
