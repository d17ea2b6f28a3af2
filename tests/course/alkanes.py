"""Timescales of a chain of beads, by a method that shares nothing with chapter 11 or the library.

The beads come from turning a zigzag. D comes from the gradients of the torsions, with the
directions that would stretch a bond or bend an angle projected out. The timescales come from an
expansion in plane waves, which needs no rate matrix.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

HALF_ANGLE = np.radians(57)
END, INNER = (98, 3.75), (46, 3.95)  # ε in K and σ in Å


def beads(torsions):
    """Positions of shape (shapes, beads, 3), for torsions of shape (shapes, torsions)."""
    numbers = np.arange(torsions.shape[1] + 3)
    zigzag = np.c_[numbers * np.sin(HALF_ANGLE), numbers % 2 * np.cos(HALF_ANGLE), 0 * numbers]
    x = np.tile(1.54 * zigzag, (len(torsions), 1, 1))
    for k, phi in enumerate(torsions.T):
        turn = Rotation.from_rotvec((phi - np.pi)[:, None] * (x[:, k + 2] - x[:, k + 1]) / 1.54)
        for i in numbers[k + 3 :]:
            x[:, i] = x[:, k + 2] + turn.apply(x[:, i] - x[:, k + 2])
    return x


def internal(x):
    """The torsions, the bond lengths and the cosines of the angles, in one row per shape."""
    bonds = np.diff(x, axis=1)
    lengths = np.linalg.norm(bonds, axis=2)
    units = bonds / lengths[..., None]
    normals = np.cross(units[:, :-1], units[:, 1:])
    sines = np.vecdot(units[:, :-2], normals[:, 1:])
    torsions = np.arctan2(sines, np.vecdot(normals[:, :-1], normals[:, 1:])) % (2 * np.pi)
    return np.hstack([torsions, lengths, np.vecdot(units[:, :-1], units[:, 1:])])


def tensor(torsions):
    x, n = beads(torsions), torsions.shape[1]
    steps = 1e-6 * np.eye(x[0].size).reshape(-1, *x[0].shape)
    gradients = np.stack([internal(x + h) - internal(x - h) for h in steps], axis=-1) / 2e-6
    soft, stiff = gradients[:, :n], gradients[:, n:]
    return soft @ (soft.mT - stiff.mT @ np.linalg.solve(stiff @ stiff.mT, stiff @ soft.mT))


def energy(x, torsions, nearest=4):
    """In K, with Lennard-Jones between the beads that are at least `nearest` bonds apart."""
    c1, c2, c3 = (np.cos(n * torsions) for n in (1, 2, 3))
    total = (355.03 * (1 + c1) - 68.19 * (1 - c2) + 791.32 * (1 + c3)).sum(axis=1)
    kinds = [END, *[INNER] * (x.shape[1] - 2), END]
    for (i, one), (j, other) in combinations(enumerate(kinds), 2):
        if j - i >= nearest:
            ratio = (one[1] + other[1]) / 2 / np.linalg.norm(x[:, i] - x[:, j], axis=1)
            total += 4 * np.sqrt(one[0] * other[0]) * (ratio**12 - ratio**6)
    return total


def timescales(n_torsions, waves, diffusion=None, nearest=4):
    """The six slowest timescales at 450 K, from wave numbers up to `waves` along each torsion.

    They make ⟨f²⟩ / ⟨∇f·D∇f⟩ stationary. A number as `diffusion` takes the place of the tensor.
    """
    points = 4 * waves + 4
    mesh = np.array(list(product(np.arange(points) + 0.5, repeat=n_torsions)))
    torsions = mesh * 2 * np.pi / points
    # The cap keeps the matrix of ⟨f²⟩ from being singular where beads overlap.
    weights = np.exp(-np.minimum(energy(beads(torsions), torsions, nearest) / 450, 20))
    tensors = tensor(torsions) if diffusion is None else diffusion * np.eye(n_torsions)[None]
    k = np.array(list(product(range(-waves, waves + 1), repeat=n_torsions)), dtype=np.int16)
    differences = tuple(np.subtract.outer(along, along) for along in k.T)

    def matrix(values):
        """The mean of `values` times each product of two waves; real by the mirror symmetry."""
        transform = np.fft.fftn((weights * values).reshape([points] * n_torsions))
        half_cell = sum(np.ix_(*[np.fft.fftfreq(points)] * n_torsions))
        return (transform * np.exp(-1j * np.pi * half_cell)).real[differences]

    pairs = product(range(n_torsions), repeat=2)
    flow = sum(np.outer(k[:, a], k[:, b]) * matrix(tensors[:, a, b]) for a, b in pairs)
    return 1 / eigh(flow, matrix(1), eigvals_only=True, subset_by_index=(1, 6))
