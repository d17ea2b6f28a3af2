"""Test the form that all chapters share, and the claims that their text makes about the panels."""

import re
from itertools import pairwise

import numpy as np
import pytest

from sqra_nb import widgets
from sqra_nb.course import sketch
from sqra_nb.course.ch08_pitfalls import (
    draw_grid_and_box,
    draw_repeated_eigenvalues,
    draw_steep_walls,
)
from sqra_nb.course.sketches import SKETCHES
from tests.course.notebooks import NOTEBOOKS, blocks, cells, names_of, prose, scope
from tests.support import continuum_rate, drawn

each_notebook = pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)


@each_notebook
def test_notebooks_are_stored_with_pictures_and_without_widget_state(notebook):
    text = notebook.read_text(encoding="utf-8")
    assert '"image/png"' in text and "vnd.jupyter.widget" not in text
    assert "Not drawn" not in text and not re.search(r"-0\.0*[\s,\]\\]", text)


@each_notebook
def test_each_prompt_is_followed_by_a_folded_answer(notebook):
    for after_prompt in prose(notebook).split("**Predict")[1:]:
        assert "<summary>What you should have seen" in re.split("(?m)^#", after_prompt)[0]


@each_notebook
def test_each_picture_is_followed_by_its_numbered_caption(notebook):
    followers = [after.text for cell, after in pairwise(cells(notebook)) if cell.draws]
    for number, text in enumerate(followers, start=1):
        caption = text.split("\n\n")[0]
        assert caption.startswith(f"*Figure {number}. ") and caption.endswith("*"), caption


@each_notebook
def test_longer_code_has_comments(notebook):
    _imports, *code = (cell.text for cell in cells(notebook) if cell.is_code and not cell.tags)
    assert [text for text in code if text.count("\n") > 1 and "# " not in text] == []


@each_notebook
def test_a_chapter_ends_with_links_to_the_paper_and_the_manual(notebook):
    assert "arxiv.org/abs/2010.03407" in cells(notebook)[-1].text
    assert "](../docs/" in cells(notebook)[-1].text


@each_notebook
def test_no_cell_rebinds_a_name_that_an_earlier_cell_reads(notebook):
    """So any cell gives the same output if it is run again after the whole chapter."""
    read = set()
    for cell in cells(notebook):
        if cell.is_code and "exercise" not in cell.tags:
            taken, own = names_of(cell.text)
            assert not own & read, cell.text
            read |= taken


@each_notebook
def test_a_chapter_fits_one_sitting(notebook):
    """That is about 3,500 words. Side roads belong in an appendix."""
    assert len(re.split("(?m)^## Appendix", prose(notebook))[0].split()) < 3800


@each_notebook
def test_no_subscript_is_a_raw_underscore(notebook):
    """An underscore may stand in code, in a formula, in a link, or in a control's bold label."""
    allowed = r"(?s)```.*?```|`.*?`|\$\$.*?\$\$|\$.*?\$|\]\(.*?\)|\*\*[a-z]{2,}_[a-z]+\*\*"
    assert re.findall(r"\S*_\S*", re.sub(allowed, "", prose(notebook))) == []


@each_notebook
def test_only_marked_text_needs_a_kernel(notebook):
    """The website drops the marked text, since its panels have only sliders, menus and switches."""
    on_website = re.sub('<span class="needs-kernel">.*?</span>', "", prose(notebook))
    needs_kernel = r"needs-kernel|toolbar|[▸▶■]|Shift\+Enter|\*\*Reset|\bDrag\b|[Ii]nterrupt"
    assert re.findall(needs_kernel, on_website) == []


@pytest.mark.survey
@pytest.mark.parametrize("notebook", NOTEBOOKS[:7], ids=lambda path: path.name)
def test_a_prompt_names_controls_by_their_labels(notebook):
    for before, cell in pairwise(cells(notebook)):
        if re.fullmatch(r"widgets\.\w+\((\w+=.*)?\)", cell.text) and "**Predict" in before.text:
            labels = {control.description for control in eval(cell.text).controls.values()}
            named = re.findall(r"\*\*(.*?)\*\*", before.text.split("explain.**")[1])
            assert named and set(named) <= labels


def test_chapter_3_counts_its_assumption_after_those_of_chapter_1():
    assert re.findall(r"\*\*Assumption (\d)", prose(NOTEBOOKS[1])) == ["1", "2", "3"]
    assert set(re.findall(r"(\w+) assumption\b", prose(NOTEBOOKS[3]))) == {"fourth"}


def test_the_example_in_the_text_of_chapter_7(capsys):
    (code,) = blocks("\n".join(cell.text for cell in cells(NOTEBOOKS[7]) if not cell.tags))
    exec(code, scope(NOTEBOOKS[7]))
    assert capsys.readouterr().out == "same timescales: True\n"


def test_each_sketch_is_shown_and_no_other_is_known():
    code = "\n".join(cell.text for notebook in NOTEBOOKS for cell in cells(notebook))
    assert sorted(re.findall(r'sketch\("(.*?)"\)', code)) == list(SKETCHES)
    with pytest.raises(ValueError, match=r"unknown sketch 'cube'.*pyramids"):
        sketch("cube")


@pytest.mark.parametrize(("sigma", "worst"), [(0.9, 1), (2.2, 3)])
def test_which_rate_ten_bins_miss_the_most_in_the_tour(sigma, worst):
    waves = np.arange(-30, 31)  # the Fourier series of chapter 1
    series = np.diag(-(sigma**2) / 2 * waves**2) + np.diag(waves[:-2], -2) - np.diag(waves[2:], 2)
    true = np.sort(np.linalg.eigvals(series).real)[-2:-5:-1]
    rates = widgets.ring(sigma=sigma, bins=10).model.rate_matrix.toarray()
    found = np.sort(np.linalg.eigvals(rates).real)[-2:-5:-1]
    assert abs(found / true - 1).argmax() + 1 == worst


def test_what_chapter_6_says_of_the_two_rules_for_a_face():
    def error(bins, faces):
        model = widgets.face_rule(bins=bins, faces=faces).model
        return -model.spectrum(2).eigenvalues[1] / true - 1

    true = continuum_rate(lambda x: 4 * np.cos(2 * x), 1, False) * (np.pi / 2) ** 2
    assert error(32, "mean") / error(64, "mean") == pytest.approx(4, rel=0.05)
    assert abs(error(16, "cubic")) < 0.01 < error(80, "mean") and error(88, "mean") < 0.01


def titles(figure):
    """The titles of all axes of a figure, as one string."""
    return " ".join(ax.get_title() for ax in figure.axes)


@pytest.mark.parametrize("call", ['eigs(Q, 20, which="LR")', "lobpcg(S, X, maxiter=500)"])
def test_scipy_finds_all_copies_with_the_cures_that_chapter_8_shows(call):
    figure = drawn(draw_repeated_eigenvalues, 5, 5, call, seed=1)
    assert (
        "0 of 6 wrong" in titles(figure) and call in figure.axes[0].get_legend_handles_labels()[1]
    )


def test_shift_invert_succeeds_where_the_plain_call_gives_up():
    assert "gave up" in drawn(draw_steep_walls, 3, 100, 'eigs(Q, 4, which="LR")').caption
    caption = drawn(draw_steep_walls, 3, 100, "eigs(Q, 4, sigma=0.01)").caption
    ours, theirs = re.findall(r"κ₁ = (-[\d.]+\d)", caption)
    assert ours == theirs


def test_steep_walls_cost_the_plain_call_steps_and_shift_invert_none():
    plain, inverted = (
        drawn(draw_steep_walls, 2, 100, call).axes[1].lines[0].get_ydata()
        for call in ('eigs(Q, 4, which="LR")', "eigs(Q, 4, sigma=0.01)")
    )
    assert plain[-1] > 3 * plain[0] > 3 * inverted.max()
    assert len(inverted) == 9 and inverted.max() < 2 * inverted.min()


def test_the_errors_that_chapter_8_draws_for_a_coarse_grid_and_a_small_box():
    def errors(half_width):
        """The true error and the estimated grid error with 60 bins, in per cent."""
        return [
            line.get_ydata()[-1]
            for line in drawn(draw_grid_and_box, 60, half_width).axes[1].lines[:2]
        ]

    # The faces on the barrier conduct too well by h²·|u''|/8.
    assert errors(1.6) == pytest.approx([100 * (3.2 / 60) ** 2 * 40 / 8] * 2, rel=0.1)
    # Walls in the minima halve the wells, so about half of the computed rate is error.
    true, estimated = errors(1)
    assert 40 < true < 50 and estimated < 1
