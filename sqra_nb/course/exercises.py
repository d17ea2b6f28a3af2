"""`check`, which marks a student's answers against the keys in data/answer_keys.toml."""

import textwrap
import tomllib
from pathlib import Path

from ..inputs.checks import brief
from ..inputs.resources import is_notebook
from .grading import AnswerKey, diagnose, is_unanswered

_KEYS_FILE = Path(__file__).parents[1] / "data" / "answer_keys.toml"
# For each exercise, the key of each answer, by the keyword under which `check` receives it.
EXERCISES = {
    exercise: {name: AnswerKey(**key) for name, key in keys.items()}
    for exercise, keys in tomllib.loads(_KEYS_FILE.read_text(encoding="utf-8")).items()
}
# Terminal codes, which Jupyter understands, for bold white text on green and on red. The signs ✓
# and ✗ tell the verdicts apart for a reader who cannot see these colours.
_GREEN = "\033[1;38;5;231;48;5;28m"
_RED = "\033[1;38;5;231;48;5;160m"
_PLAIN = "\033[0m"


def _highlighted(text: str, colour: str) -> str:
    """`text` in a colour if it is printed in a notebook, and unchanged anywhere else."""
    return f"{colour}{text}{_PLAIN}" if is_notebook() else text


def check(exercise: str, /, **answers: object) -> None:
    """Print whether each answer to an exercise is right, and if not, which mistake is likely.

    A wrong answer never raises an error.

    Parameters
    ----------
    exercise : str
        The name of the exercise, as given in its starter cell: the notebook cell that you fill in.
    **answers : float, array_like or str
        The answers, under the names that the starter cell uses. An answer that is left out, or is
        still the placeholder `...`, is reported as not answered yet.

    Raises
    ------
    ValueError
        If there is no such exercise, no answer is given, or an answer has an unknown name.

    Examples
    --------
    On a flat ring with D = 4.5, the eigenvalues are −D·n², twice for each n > 0.

    >>> from sqra_nb.course import check
    >>> check("flat ring", eigenvalues=[0, -4.5, -4.5, -18, -18])
    ✓ eigenvalues: right.
    >>> check("flat ring", eigenvalues=[0, 4.5, 4.5, 18, 18])
    ✗ eigenvalues: wrong. The size is right, but the sign is wrong.
    """
    if not isinstance(exercise, str) or exercise not in EXERCISES:
        raise ValueError(
            f"there is no exercise {brief(exercise)}; use the name in its starter cell, one of "
            + ", ".join(map(repr, EXERCISES))
        )
    if answers and all(map(is_unanswered, answers.values())):
        print("○ Not answered yet. Replace each ... and run the cell again.")
        return
    keys = EXERCISES[exercise]
    unknown_names = answers.keys() - keys.keys()
    if not answers or unknown_names:
        call = ", ".join([repr(exercise), *(f"{name}={name}" for name in keys)])
        raise ValueError(
            f"this exercise asks for {' and '.join(keys)}, but got "
            f"{' and '.join(answers) or 'nothing'}; write check({call})"
        )
    for name, key in keys.items():
        answer = answers.get(name, ...)
        if is_unanswered(answer):
            verdict = f"○ {name}: not answered yet."
        elif remark := diagnose(key, answer):
            verdict = _highlighted(f"✗ {name}: wrong.", _RED) + f" {remark}"
        else:
            verdict = _highlighted(f"✓ {name}: right.", _GREEN)
        print(textwrap.fill(verdict, 100, subsequent_indent="  "))
