"""The settings for which the website has a picture of each panel.

A panel has a list of "sweeps". A sweep gives values for some controls, and stands for all their
combinations; the other controls keep their initial values. The page offers each control that occurs
in a sweep. So the sweeps must cover what the text beside the panel asks its reader to try.

A picture takes about 30 kB and half a second, and the site must stay under 80 MB.
"""

from collections.abc import Sequence
from typing import Any

from sqra_nb.flux import METHODS
from sqra_nb.panels.setups import GRID_KINDS

Sweep = dict[str, Sequence[Any]]

LAGS = [0.03, 0.05, 0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6, 10, 20]
BOTH = [False, True]


def tour(sigmas: list[float], bins: list[int], grids: list[str]) -> list[Sweep]:
    """The main panel: `exact` on `grids`, and each other method on the cells that suit it."""
    all_dimensions, low_dimensions = [1, 2, 3, 4, 5, 6], [1, 2, 3]
    combinations = [
        (["exact"], grids, all_dimensions),
        (["rectangular"], ["rectangular"], all_dimensions),
        (["hexagonal"], ["hexagonal"], [2]),
        (["exact", "neighbors", "minimization"], ["Voronoi"], low_dimensions),
    ]
    return [
        {"sigma": sigmas, "bins": bins, "dimension": dimensions, "method": methods, "grid": cells}
        for methods, cells, dimensions in combinations
    ]


# The key is the name in `sqra_nb.widgets`, with a number if the site shows that panel again.
SWEEPS: dict[str, list[Sweep]] = {
    # The tour
    "tour": tour([0.8, 1.2, 1.6, 2.2], [8, 16, 32], ["random bins"]),
    "ring": [{"sigma": [0.8, 0.9, 1.2, 1.6, 2.2, 3], "bins": [6, 10, 16, 30, 60]}],
    "tour-2": [*tour([1.2], [6, 12, 24], ["rectangular"]), {"sigma": [0.8, 1.6, 2.2]}],
    "explore": [{"barrier": [1, 2.5, 4, 5.5, 7, 8.5, 10], "tilt": [-3, -1.5, 0, 1.5, 3]}],
    # Chapter 1
    "hopping": [{"time": [0, 0.1, 0.2, 0.5, 1, 1.5, 2, 3, 4], "particles": [1, 10, 100, 1000]}],
    "walkers": [
        {"time": [0, 0.1, 0.2, 0.5, 1, 2, 4, 8, 12], "sigma": [0.8, 1.5, 2.2], "bins": [4, 32]}
    ],
    "double_well": [{"sigma": [0.8, 1.1, 1.5, 2.2], "bins": [4, 5, 6, 8, 12, 24, 48]}],
    # Chapter 2
    "cell_faces": [
        {"x": [-1.2, -0.9, -0.6, -0.3, 0], "y": [-2.8, -2.2, -1.9, -1.6, -1.3]},
        {"x": [-1.2, -0.9, -0.6, -0.3, 0], "y": [-2.8, -1.9], "grid": ["hexagonal"]},
    ],
    "free_diffusion": [{"grid": GRID_KINDS, "bins": [5, 10, 20, 30], "periodic": BOTH}],
    # Chapter 3
    "flux_roots": [
        {"tau": LAGS, "sigma": [0.5, 1]},
        {"sigma": [0.5, 1, 2], "bins": [4, 8, 16], "dimension": [1, 2, 3]},
    ],
    "fitted_flux": [{"bins": [4, 8, 16, 30, 60], "dimension": [1, 2], "periodic": BOTH}],
    # Chapter 4
    "taylor_lag": [{"tau": LAGS, "dimension": [1, 2, 4, 9]}],
    "taylor_spectrum": [{"dimension": [1, 2, 3, 4, 6, 9, 12], "sigma": [1, 1.5, 2.2, 3]}],
    # Chapter 5
    "bins_scan": [{"sigma": [1, 1.5, 2.2, 3], "bins": [3, 4, 5, 6, 8, 10, 20, 40]}],
    "dimension_scan": [
        {"bins": [5, 10], "dimension": [3, 5, 7]},
        {"dimension": [3, 5, 7], "method": ["exact", "neighbors", "minimization"]},
    ],
    # Chapter 6
    "four_well_modes": [
        {"bins": [6, 10, 20, 30], "method": METHODS},
        {"bins": [6, 10, 20, 30], "seed": [1, 2, 3]},
    ],
    "face_rule": [{"bins": [12, 16, 24, 32, 48, 64, 80, 88, 96], "faces": ["mean", "cubic"]}],
    "transitions": [{"lag": [5, 20, 50, 100, 200, 500], "radius": [0.5, 1, 2, 3]}],
    # Chapter 7
    "surface_explorer": [{"temperature": [270, 300, 330], "diffusion": [1, 2], "n_sets": [2, 3]}],
    # Chapter 8
    "repeated_eigenvalues": [
        {
            "dimension": [4, 5, 6],
            "seed": [0, 1, 2, 3, 4],
            "call": [
                'eigs(Q, 7, which="LR")',
                'eigs(Q, 7, which="LR", tol=1e-4)',
                'eigs(Q, 20, which="LR")',
                "lobpcg(S, X, maxiter=500)",
            ],
        }
    ],
    "high_barrier": [{"barrier": [5, 10, 20, 25, 30, 35, 40, 60, 100], "bins": [30, 60, 150]}],
    "steep_walls": [
        {
            "half_width": [1.4, 1.6, 1.8, 2, 2.2, 2.4, 2.5, 2.6, 3],
            "call": ['eigs(Q, 4, which="LR")', "eigs(Q, 4, sigma=0.01)"],
        }
    ],
    "grid_and_box": [{"bins": [6, 8, 12, 16, 24, 32, 44, 60], "half_width": [1, 1.3, 1.6, 2]}],
    # Chapter 9
    "dipeptide_angles": [
        {"phi": [-150, -115, -78, -40, 0, 30, 60], "psi": [-50, 0, 55, 105, 160]},
        {"view": [-60, -30, 30, 60]},
        {"view": [-60, -30, 30, 60], "phi": [60], "psi": [-50]},
    ],
    "memory": [{"memory_time": [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5, 10, 20, 50, 100]}],
    "dipeptide_grid": [{"bins": [12, 18, 24, 36, 48, 60, 72], "min_count": [1, 3, 6]}],
    # Chapter 10
    "sphere": [
        {"jacobian": BOTH, "metric": BOTH, "mode": [*range(9)]},
        {"jacobian": BOTH, "metric": BOTH, "bins": [6, 20, 32]},
    ],
    "helix": [
        {"torsions": [3, 4, 5], "cut": [3, 4, 5, 6, 8, 10, 12, 14]},
        {"bins": [12, 24, 36]},
    ],
    # Chapter 11
    "pentane": [
        {"first": [60, 120, 180, 300], "second": [60, 120, 180, 300]},
        {
            "first": [60, 180],
            "temperature": [300, 450],
            "bins": [24, 48, 96],
            "diffusion": ["full", "diagonal", "constant"],
        },
    ],
    "Panel": [{"correlation": [-0.9, -0.7, -0.3, 0, 0.3, 0.7, 0.9], "ratio": [1, 1.5, 2, 3, 4]}],
    # The manual
    "explore-2": [{"barrier": [1, 3, 5.5, 8, 10], "tilt": [-1, 0, 1]}],
    "Panel-2": [{"sigma": [0.8, 1.1, 1.5, 2, 3], "bins": [20, 60, 100]}],
}
