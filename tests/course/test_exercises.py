"""Run each exercise as a student would: left untouched, solved, and solved with a mistake."""

import ast
import re
import warnings
from contextlib import nullcontext
from unittest.mock import Mock

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import sparse

import sqra_nb as sq
from sqra_nb.course import check
from sqra_nb.course.exercises import EXERCISES
from tests.course.notebooks import blocks, exercises, scope

ALL = dict(exercises())


@pytest.fixture(autouse=True)
def no_windows(monkeypatch):
    """Make `plt.show()` print a line in place of opening a window, and close figures afterwards."""
    monkeypatch.setattr(plt, "show", lambda: print("a plot"))
    yield
    plt.close("all")


def printed(capsys):
    """The output since the last call, with each run of white space reduced to one space."""
    return " ".join(capsys.readouterr().out.split())


def as_typed(answer, question):
    """An answer rounded to the significant digits that its question asks for, or else to three."""
    if isinstance(answer, str):
        return answer
    asked = re.search(r"(\w+) (significant )?digits", question.text)
    digits = {"two": 2, "three": 3, "four": 4, "five": 5, "six": 6}[asked[1]] if asked else 3
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(np.real(answer))


def test_the_notebooks_hold_each_exercise_once():
    assert [name for name, _ in exercises()] == list(EXERCISES)


@pytest.mark.parametrize("name", ALL)
def test_an_exercise_has_its_four_cells(name):
    exercise = ALL[name]
    assert exercise.question.text.startswith("### Exercise") and exercise.starter.is_code
    for tag, cell in (("hint", exercise.hint), ("solution", exercise.solution)):
        assert cell.tags == [tag] and cell.text.startswith(f"<details><summary>{tag.title()}<")
    (code,) = blocks(exercise.solution.text)
    assert code.splitlines()[-4:] == exercise.starter.text.splitlines()[-4:]  # from `check` on


@pytest.mark.parametrize("name", ALL)
def test_an_exercise_cannot_change_the_variables_of_its_chapter(name):
    """All that a student writes stands inside a function, where each assignment is local."""
    for code in (ALL[name].starter.text, *blocks(ALL[name].solution.text)):
        function, call = ast.parse(code).body
        assert function.name == "exercise" and ast.unparse(call) == "exercise()"
        assert not any(isinstance(node, ast.Global) for node in ast.walk(function))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.slow
def test_untouched_then_solved_then_off_by_a_third(name, capsys):
    exercise, names = ALL[name], scope(ALL[name].notebook)
    exec(exercise.starter.text, dict(names))
    assert printed(capsys).startswith("○ Not answered yet")

    (code,) = blocks(exercise.solution.text)
    names["check"] = Mock(wraps=check)
    with pytest.warns(sq.AccuracyWarning) if "# warns" in code else nullcontext():
        exec(code, names)
    shown = printed(capsys)
    verdicts = " ".join(f"✓ {answer}: right." for answer in EXERCISES[name])
    assert shown.endswith(verdicts) and shown != verdicts  # the solution also prints its result

    for answer in EXERCISES[name]:
        found = names["check"].call_args.kwargs[answer]
        check(name, **{answer: as_typed(found, exercise.question)})
        assert f"✓ {answer}: right." in printed(capsys)
        check(name, **{answer: "other" if isinstance(found, str) else np.multiply(found, 4 / 3)})
        assert f"✗ {answer}: wrong." in printed(capsys)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "remark"),
    [
        ("flat ring", "sigma=3", "kT=9, diffusion=9", "factor of two in D"),
        ("flat ring", ", periodic=True", "", "walls"),
        ("higher barrier", "kT=1, diffusion=1", "sigma=1", "kT = 1/2"),
        ("higher barrier", ".timescales[0]", ".eigenvalues[1]", "upside down"),
        ("two cells", "3 / 2", "3", "square root"),
        ("whole matrix", "Q=Q", "Q=Q.T", "transposed"),
        ("whole matrix", "= D / h", "= 2 * D / h", "factor of two in D"),
        ("whole matrix", "sigma**2 / 2", "sigma**2", "Both are σ²/2"),
        ("whole matrix", "u = V / kT", "u = V", "units of kT"),
        ("whole matrix", "axis=1", "axis=0", "balance the rows"),
        ("whole matrix", "Q -= ", "", "diagonal is still empty"),
        ("whole matrix", "exp(-(", "exp((", "faster uphill"),
        ("whole matrix", "]) / 2)", "]))", "square root"),
        ("whole matrix", "h**2", "h", "width counts twice"),
        ("spring", "kT=4", "kT=1", "not D alone"),
        ("arithmetic mean", "Q -= ", "", "old one"),
        ("Voronoi matrix", "Q=Q", "Q=Q.T", "transposed"),
        ("Voronoi matrix", "    Q[j, i] =", "    _ =", "both ways"),
        ("Voronoi matrix", "h * cells.volumes[", "h * np.ones(5)[", "volumes are missing"),
        ("crystal", "rates > 0", "rates", "the cell itself"),
        ("ring waves", "h / 2", "h", "half the angle"),
        ("misplaced probability", "excess.clip(min=0)", "abs(excess)", "twice"),
        ("long lags", "tau=tau", "tau=tau, root='rising'", "rising root"),
        ("wrong root", '= "eigenvalues"', '= " Equilibrium"', "Detailed balance"),
        ("no falling branch", "expm(", "np.exp(", "entry by entry"),
        ("finer grid", "(2 * h**2)", "h**2", "factor of two"),
        ("cell average", "T / tau", "T", "Divide each by its lag"),
        ("short lag", "0.01 / d", "0.01 / d**0", "depends on d"),
        ("sums of eigenvalues", "k2, k2]", "2 * k1, 2 * k1]", "Which is slower"),
        ("enough bins", ".max() + 1", ".max()", "too coarse"),
        ("extrapolation", "(4 * k40 - k20) / 3", "2 * k40 - k20", "order h."),
        ("extrapolation", "(4 * k40 - k20) / 3", "k100", "to beat"),
        ("arithmetic mean", "Q * np.cosh", "Q / np.cosh", "harmonic"),
        ("shift and invert", "sigma=0.01", "sigma=-50", "small and positive"),
        ("time step", "(2 * 0.2)", "2", "per step"),
        ("cold simulation", "0.01**2", "0.01", "square root"),
        ("two resistors", "0.5, 1, 3", "0.5, 3, 1", "swapped"),
        ("passage time", "Q[:-1", "Q.T[:-1", "transposed"),
        ("passage time", "-np.ones", "np.ones", "sign"),
        ("uncertain barrier", "2.494", "1", "kT = 1"),
        ("large constant", "np.exp(-np.diff(u) / 2)", "np.exp(-u[1:]) / np.exp(-u[:-1])", "zero"),
        ("shift and invert", ", sigma=0.01", "", "largest in size"),
        ("passage check", "-2 /", "-1 /", "one direction"),
        ("energy cut", "cut=cut)\n\n", "cut=cut - 10)\n", "from the minimum"),
        ("blurred steps", "np.diff(cells)", "np.diff(x)", "between cells"),
        ("unseen barrier", "error(place) / D(place)", "error(place)", "Divide each by D"),
        ("cooling", 'kT * profile.energies, "kJ/mol"', 'profile.energies, "kT"', "in kJ/mol"),
        ("inertia", "D = s / curvature", "D = s", "Divide it by the curvature"),
        ("inertia", "s / curvature", "1 / (1 + mass * curvature)", "without inertia"),
        ("inertia", ".max()", ".min()", "negative root"),
        ("disc", "1 / r**2", "1 / r", "square of the scale"),
        ("disc", "-np.log(r)", "0 * r", "Jacobian is missing"),
        ("hidden well", "slowest(28", "slowest(22", "close to the barrier top"),
        ("hidden well", "28, [(1, 0), (-1, 0)]", "18, [(1, 0)]", "only one well"),
        ("hop rates", "x * x", "x", "counts four times"),
        ("butane", "BOND * np.sin(ANGLE)", "BOND", "less than a bond"),
        ("butane", "sq.DiffusionTensor(tensor)", "1", "has D = 1"),
        ("hexane", " + mixed", "", "four bonds apart are missing"),
    ],
)
@pytest.mark.slow
def test_a_usual_mistake_in_the_code_is_named(name, right, wrong, remark, capsys):
    (code,) = blocks(ALL[name].solution.text)
    assert right in code
    with warnings.catch_warnings(action="ignore"):
        exec(code.replace(right, wrong), scope(ALL[name].notebook))
    assert re.search(f"✗.*{re.escape(remark)}", printed(capsys))


@pytest.mark.parametrize("name", ALL)
def test_no_known_mistake_passes_for_the_answer_or_for_another(name, capsys):
    for answer, key in EXERCISES[name].items():
        for remark, value in key.mistakes.items():
            check(name, **{answer: value})
            assert f"✗ {answer}: wrong. {remark}" in printed(capsys)


@pytest.mark.parametrize("name", ALL)
def test_the_right_answer_passes_with_the_digits_that_are_asked_for(name, capsys):
    for answer, key in EXERCISES[name].items():
        check(name, **{answer: as_typed(key.right, ALL[name].question)})
        assert f"✓ {answer}: right." in printed(capsys)


@pytest.mark.parametrize("name", ALL)
def test_the_lines_of_a_solution_are_as_short_as_ruff_keeps_those_of_a_cell(name):
    (code,) = blocks(ALL[name].solution.text)
    assert max(map(len, code.splitlines())) <= 100


RING = -4.5 * np.array([0, 1, 1, 4, 4])  # the right answer to the exercise "flat ring"


@pytest.mark.parametrize(
    ("answer", "remark"),
    [
        (RING + 1e-13, "right."),
        (tuple(RING + 0j), "right."),
        (RING[:, None], "right."),
        (sparse.csr_array(RING[None]), "right."),
        (RING[::-1], "order"),
        (-RING, "sign"),
        (1.05 * RING, "close"),
        (RING[1:], "should be 5 numbers, but you gave 4 numbers"),
        (RING * [1, 1, 1, 1, 3], "1 of 5 entries are off, the first at [4]"),
        (RING * np.nan, "NaN"),
        (RING + 1j, "should be 5 numbers"),
        ([0, ..., ..., ..., ...], "Not answered"),
        ([[0, 1], [2]], "should be 5 numbers"),
        ([], "0 numbers"),
        (None, "you gave None"),
        ("<b>five</b>", "you gave '<b>five</b>'"),
        (np.exp, "should be 5 numbers"),
    ],
)
def test_any_answer_gets_a_verdict_and_no_error(answer, remark, capsys):
    check("flat ring", eigenvalues=answer)
    assert remark in printed(capsys)


def test_a_value_near_one_is_not_taken_for_a_reciprocal(capsys):
    check("time step", eigenvalue=-0.9)
    assert printed(capsys).endswith("too near to zero.")


def test_half_an_answer(capsys):
    check("crystal", neighbours=14, spread=...)
    assert printed(capsys) == "✓ neighbours: right. ○ spread: not answered yet."


def test_a_wrong_call_names_the_right_one():
    with pytest.raises(ValueError, match=r"no exercise 'ring'.*'flat ring'"):
        check("ring", eigenvalues=0)
    for answers in ({}, {"values": RING}):
        with pytest.raises(ValueError, match=r"check\('flat ring', eigenvalues=eigenvalues\)"):
            check("flat ring", **answers)
