import importlib
import os

import pytest

# Whether a progress bar appears depends on the machine's speed, so nbval must not see any.
os.environ["TQDM_DISABLE"] = "1"

# Build the font cache now; a notebook that had to would print a notice of it.
importlib.import_module("matplotlib.font_manager")


@pytest.fixture(autouse=True)
def _tidy_doctests(request):
    """Run each docstring's example in a folder that must stay empty, and close its figures."""
    is_doctest = isinstance(request.node, pytest.DoctestItem)
    if is_doctest:
        folder = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)
    yield
    if is_doctest:
        importlib.import_module("matplotlib.pyplot").close("all")
        assert not list(folder.iterdir())
