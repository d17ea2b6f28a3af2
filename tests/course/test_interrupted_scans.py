"""Interrupt each scan of chapters 5 and 6, and run the cells that use its results."""

import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import sqra_nb as sq
from tests.course.notebooks import NOTEBOOKS, cells, names_of, scope

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the scan was interrupted"),
    pytest.mark.filterwarnings("error:(?!the scan was interrupted):UserWarning"),
]
N_FAILURES = 7  # of the method "minimization" on the smallest grids


def made_up_point(bins=5, dimension=2, method="", seed=0, coupling=0):
    """Results of the same form as in the two studies, at no cost."""
    if dimension == 0 or (method == "minimization" and bins == 2 and seed < N_FAILURES):
        raise ValueError("no solution")
    n_cells = bins**dimension
    eigenvalues = {f"kappa{n}": -1.1 * n for n in range(1, min(4, n_cells))}
    return {"cells": n_cells, "geometry": 1, "flux": 1, "eigenproblem": 1, **eigenvalues}


def run_interrupted(notebook, n_finished, monkeypatch, capsys):
    """Stop every scan after so many points, and yield the text of each cell's output or figure."""

    def scan(function, points, **options):
        calls = itertools.count()

        def interrupted(**point):
            if next(calls) >= n_finished:
                raise KeyboardInterrupt
            return made_up_point(**point)

        return sq.scans.scan(interrupted, points, **options)

    def show():
        figure = plt.gcf()
        figure.draw_without_rendering()
        print(*(text.get_text() for text in figure.findobj(Text)))
        plt.close(figure)

    monkeypatch.setattr(sq, "scan", scan)
    monkeypatch.setattr(plt, "show", show)
    names = scope(notebook) | {"continuum": -np.arange(1, 4)}
    from_scans = set()
    for cell in cells(notebook):
        if cell.is_code and not cell.tags:
            taken, own = names_of(cell.text)
            if "sq.scan(" in cell.text or taken & from_scans:
                from_scans |= own
                exec(cell.text, names)
                yield capsys.readouterr().out


@pytest.mark.parametrize(
    ("chapter", "n_finished"),
    [
        (5, 0),
        (5, 1),
        (6, 0),
        *(pytest.param(*case, marks=pytest.mark.survey) for case in ((5, 3), (6, 1), (6, 280))),
    ],
)
def test_every_cell_runs_and_marks_what_was_not_run(chapter, n_finished, monkeypatch, capsys):
    outputs = list(run_interrupted(NOTEBOOKS[chapter], n_finished, monkeypatch, capsys))
    assert len(outputs) >= 4
    for output in outputs:
        assert re.search("(?<! 0 )not run", output) and not re.search(r"[1-9]\d* failed", output)


def test_grids_that_were_not_run_do_not_count_as_failures(monkeypatch, capsys):
    before_minimization = 6 * (1 + 1 + 50 + 50)  # six sizes of each of the other methods
    *_, table = run_interrupted(NOTEBOOKS[6], before_minimization + 10, monkeypatch, capsys)
    assert f"4 cells: ScanResult({10 - N_FAILURES} done, {N_FAILURES} failed, 40 not run)" in table
    assert "9 cells: ScanResult(0 done, 0 failed, 50 not run)" in table
    assert re.search(r"exact +225 +50 +\+10.0 %", table) and "minimization  not run" in table
