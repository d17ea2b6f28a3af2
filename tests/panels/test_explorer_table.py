"""The surface explorer shows the table of rates, and no number that contradicts it."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from sqra_nb import widgets

FOLDER = os.environ.get("SQRA_NB_PUBLIC_DATA")
public = pytest.mark.skipif(not FOLDER, reason="SQRA_NB_PUBLIC_DATA does not name the public files")


def rows_of(panel):
    """The fields of the panel's table, without the headings."""
    rows = re.findall("<tr><td>(.*?)</td></tr>", panel.note.value)
    return [row.split("</td><td>") for row in rows]


def rates_of(panel):
    return {field.split()[0] for row in rows_of(panel) for field in row[4:]} - {"–"}


def numbers_on_the_maps(panel):
    maps = panel._figure._plot_axes[:-1]
    words = " ".join(text.get_text() for ax in maps for text in [ax.title, *ax.texts])
    return set(re.findall(r"\d[\d.e+-]*", words))


@pytest.fixture
def three_wells(tmp_path):
    """A profile with its wells at −2, 0 and 2, of which the middle one is the highest."""
    x = np.linspace(-3, 3, 301)
    energies = -3 * np.cos(np.pi * x) + np.exp(-4 * x**2) + 0.1 * x
    np.savetxt(tmp_path / "wells.dat", np.c_[x, energies], header="x F(kT)")
    return tmp_path / "wells.dat"


def test_a_transition_has_one_rate(three_wells):
    panel = widgets.surface_explorer(three_wells, n_sets=3)
    assert [row[:2] for row in rows_of(panel)] == [["A", "(-2)"], ["B", "(2)"], ["C", "(0)"]]
    assert rows_of(panel)[0][5] == "–"  # Every trip from A to B passes through C.
    assert numbers_on_the_maps(panel) and numbers_on_the_maps(panel) <= rates_of(panel)


def test_too_many_states_leave_the_timescales_and_no_old_table(three_wells):
    panel = widgets.surface_explorer(three_wells, n_sets=3)
    panel.controls["n_sets"].value = 4
    assert "states&quot; to 3" in panel.note.value and "Timescales" in panel.note.value
    assert panel.refusal is None and not rows_of(panel)
    panel.reset()
    assert len(rows_of(panel)) == 3
    panel.controls["diffusion"].value = -1
    assert panel.refusal and not rows_of(panel)


@public
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unit", "refused", "working"),
    [
        # With the refused number, the rate of PCCA+ is 15 times that of the reactive flux.
        ("colvars_ala2_2d_periodic.pmf", "kcal/mol", 3, 2),
        # Here PCCA+ gives a set whose middle lies on a barrier or a slope.
        ("plumed_ala2_1d_sumhills.dat", "kJ/mol", 3, 2),
        ("gaussview_butane_hartree.txt", None, 4, 3),
    ],
)
def test_real_surfaces_get_states_only_in_their_wells(name, unit, refused, working):
    panel = widgets.surface_explorer(
        Path(FOLDER) / name, temperature=300, n_sets=refused, unit=unit
    )
    assert f"states&quot; to {working}" in panel.note.value and not rows_of(panel)
    panel.controls["n_sets"].value = working
    assert numbers_on_the_maps(panel) <= rates_of(panel) and len(rows_of(panel)) == working
    model = panel.model
    for row in rows_of(panel):
        cell = model.locate([float(x) for x in row[1].strip("()").split(",")])
        neighbours = model.rate_matrix[cell].indices
        assert model.energies[cell] == model.energies[neighbours].min()
