"""The manual's recipes, pasted at the Python prompt, on real files under the recipes' names."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid

from tests.course.notebooks import ROOT, blocks
from tests.support import paste

FOLDER = os.environ.get("SQRA_NB_PUBLIC_DATA")
pytestmark = [
    pytest.mark.skipif(not FOLDER, reason="SQRA_NB_PUBLIC_DATA does not name the public files"),
    pytest.mark.slow,
]
RECIPES = blocks((ROOT / "docs" / "recipes.md").read_text(encoding="utf-8"))


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run a recipe beside copies of public files. Gives its output, and its table's two rates."""
    monkeypatch.chdir(tmp_path)

    def follow(recipe, files):
        for name, public in files.items():
            shutil.copy(Path(FOLDER) / public, name)
        paste(recipe, {})
        output = capsys.readouterr().out
        assert output.splitlines()[-1].startswith("Rates are per unit of time")
        return output, [float(rate) for rate in re.findall(r"(\S+) \(\S+ to \S+\)", output)]

    return follow


def exchange_rate(x, u, diffusion, barriers):
    """k_AB + k_BA on a ring with two high barriers, from the resistance of each (Kramers)."""
    weights = np.exp(-u) / np.exp(-u).sum()
    inside = (barriers[0] < x) & (x < barriers[1])
    conductance = sum(
        diffusion / ((x[1] - x[0]) ** 2 * np.sum(1 / weights[abs(x - top) < 0.6]))
        for top in barriers
    )
    return conductance / (weights[inside].sum() * weights[~inside].sum())


def test_a_free_energy_file(follow):
    _, rates = follow(RECIPES[0], {"fes.dat": "plumed_ala2_1d_sumhills.dat"})
    # The file's slowest eigenvalue for D = 1 is listed beside it, and the recipe has D = 0.5.
    assert sum(rates) == pytest.approx(0.5 * 2.75775e-3, rel=0.01)


def test_umbrella_windows(follow):
    windows = Path(FOLDER, "../trajectories/ala2_windows")
    _, (away, back) = follow(RECIPES[1], {file.name: file for file in windows.iterdir()})
    phi, energy = np.loadtxt("wham.out", usecols=(0, 1), max_rows=100, skiprows=1).T
    # The autocorrelations of single windows give a D of 0.32 to 0.77 rad²/ps.
    slowest, fastest = (exchange_rate(phi, energy / 2.494, D, (0, 2.2)) for D in (0.32, 0.77))
    assert slowest < away + back < fastest


def test_a_metadynamics_run(follow):
    runs = {"COLVAR": "ala2_metad.COLVAR", "COLVAR.unbiased": "ala2_main_basin.COLVAR"}
    _, (away, back) = follow(RECIPES[2], {name: f"../trajectories/{runs[name]}" for name in runs})
    # Plain reweighting gives 8.8 kJ/mol, and the smooth surface has a standard error of 0.5.
    assert 2.494 * np.log(back / away) == pytest.approx(8.8, abs=1)


def test_the_permeability_of_a_membrane(follow):
    files = {"F.dat": "membrane_methanol_F.dat", "D.dat": "membrane_methanol_D.dat"}
    output, _ = follow(RECIPES[3], files)
    (z, energy), (depth, diffusion) = (np.unique(np.loadtxt(name), axis=0).T for name in files)
    # The solubility-diffusion model: 1/P is the integral of exp(ΔF/kT)/D, here with z in cm.
    fine = np.linspace(-29, 29, 2000)
    above_water = np.interp(fine, z, energy) - energy[abs(z) > 29].mean()
    resistance = np.exp(above_water / 0.5962) / np.interp(fine, depth, diffusion)
    found = float(re.search(r"permeability: (\S+) cm/s", output)[1])
    assert found == pytest.approx(1 / trapezoid(resistance, 1e-8 * fine), rel=0.05)
