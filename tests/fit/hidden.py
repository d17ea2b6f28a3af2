"""Motion with memory or inertia on a ring, and its true timescale, with no help from the library.

The free energy is barrier · cos 2x, with D = kT = 1. Either a spring k ties x to a hidden
coordinate that diffuses with D_hidden, or x has a mass.
"""

from functools import cache, partial

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs


@numba.njit(cache=True)
def _simulate(rng, barrier, spring, centre, k, d_hidden, mass, frames, dt):
    step, path = dt / 20, np.empty(frames)
    x, hidden, velocity = centre, centre, 0.0
    for frame in range(-200, frames):
        for _ in range(20):
            pull = k * (x - hidden)
            force = 2 * barrier * np.sin(2 * x) - spring * (x - centre) - pull
            hidden += d_hidden * pull * step + np.sqrt(2 * d_hidden * step) * rng.standard_normal()
            kick = np.sqrt(2 * step) * rng.standard_normal()
            if mass:
                velocity += ((force - velocity) * step + kick) / mass
                x += velocity * step
            else:
                x += force * step + kick
        path[max(frame, 0)] = x
    return wrapped(path)


@numba.extending.register_jitable
def wrapped(x):
    return (x + np.pi) % (2 * np.pi) - np.pi


def one_run(k=0.0, d_hidden=0.0, mass=0.0, barrier=3.5, seed=0, frames=400_000):
    """The arguments of `estimate_model` for a run under a bias that flattens the ring."""
    rng = np.random.default_rng(seed)
    run = _simulate(rng, 0.0, 0.0, 0.0, float(k), float(d_hidden), float(mass), frames, 0.02)
    return {"runs": run, "bias": lambda x, *_: -barrier * np.cos(2 * x), "dt": 0.02, "kT": 1}


def in_both_wells(k, d_hidden, barrier):
    """Two unbiased runs with frames 0.02 apart, one from each well."""
    physics = float(k), float(d_hidden), 0.0
    return [
        _simulate(np.random.default_rng([0, n]), barrier, 0.0, start, *physics, 100_000, 0.02)
        for n, start in enumerate([-1.57, 1.57])
    ]


def windows(
    k=0.0, d_hidden=0.0, mass=0.0, barrier=3.5, seed=0, frames=40_000, spring=50.0, dt=0.01
):
    """The arguments of `estimate_model` for umbrella windows, of which a spring of 50 takes 32."""
    centres = np.linspace(-np.pi, np.pi, round(32 * np.sqrt(spring / 50)), endpoint=False)
    rng, physics = np.random.default_rng(seed), (float(k), float(d_hidden), float(mass))
    runs = [_simulate(rng, float(barrier), spring, c, *physics, frames, dt) for c in centres]
    springs = [partial(lambda c, x, *_: spring * wrapped(x - c) ** 2 / 2, c) for c in centres]
    return {"runs": runs, "bias": springs, "dt": dt, "kT": 1}


@cache
def true_timescale(k=0.0, d_hidden=0.0, mass=0.0, barrier=3.5):
    """The generator in waves of x, times Hermite functions of the velocity or of x − hidden."""
    numbers, levels = np.arange(-40, 41), 40
    same_wave, same_level = sparse.eye_array(len(numbers)), sparse.eye_array(levels)
    # The force 2·barrier·sin 2x shifts the number of a wave by ±2.
    shifts = sparse.eye_array(len(numbers), k=-2) - sparse.eye_array(len(numbers), k=2)
    force = sparse.kron(same_level, -1j * barrier * shifts)
    along_x = sparse.kron(same_level, sparse.diags_array(1j * numbers))
    lower = sparse.kron(sparse.diags_array(np.sqrt(np.arange(1, levels)), offsets=1), same_wave)
    damping = lower.T @ lower
    if mass:
        generator = ((lower + lower.T) @ along_x + lower @ force) / mass**0.5 - damping / mass
    else:
        gradient = along_x + k**0.5 * lower
        generator = (along_x + force - k**0.5 * lower.T) @ gradient - (
            d_hidden * k or 1e3
        ) * damping
    return -1 / np.sort(eigs(generator.tocsc(), 2, sigma=1e-4)[0].real)[0]
