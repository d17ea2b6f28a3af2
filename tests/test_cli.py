import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest

from sqra_nb import cli

ROOT = Path(__file__).parents[1]
NAMES = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.setenv("JUPYTER_CONFIG_PATH", "")  # `lab` adds to it


def test_copy_never_overwrites(tmp_path, capsys):
    (tmp_path / NAMES[0]).write_text("my notes")
    cli.main(["copy", str(tmp_path)])
    assert (
        sorted(path.name for path in tmp_path.iterdir()) == [*NAMES, "manual"] and len(NAMES) == 12
    )
    assert (tmp_path / NAMES[0]).read_text() == "my notes"
    assert "differs" in capsys.readouterr().out


def test_a_copy_links_its_own_manual(tmp_path):
    cli.main(["copy", str(tmp_path)])
    links = [
        file.parent / target
        for file in (*tmp_path.glob("*.ipynb"), *tmp_path.glob("manual/*"))
        for target in re.findall(
            r"\](?:\(|: )([\w./-]+\.(?:md|ipynb|png))", file.read_text("utf-8")
        )
    ]
    assert tmp_path / "manual/api.md" in links and tmp_path / "manual/../00_tour.ipynb" in links
    assert [link for link in links if not link.is_file()] == []


def test_a_second_copy_changes_nothing_and_keeps_notes_in_the_manual(tmp_path, capsys):
    cli.main(["copy", str(tmp_path)])
    assert capsys.readouterr().out.count("wrote") == 13
    cli.main(["copy", str(tmp_path)])
    assert not re.search("wrote|differs", capsys.readouterr().out)
    (tmp_path / "manual" / "api.md").write_text("my notes")
    cli.main(["copy", str(tmp_path)])
    assert "manual (differs" in capsys.readouterr().out
    assert (tmp_path / "manual" / "api.md").read_text() == "my notes"


def test_the_homework_edition_lacks_the_solutions_and_nothing_else(tmp_path):
    cli.main(["copy", str(tmp_path / "whole")])
    cli.main(["copy", "--without-solutions", str(tmp_path / "homework")])
    for name in NAMES:
        whole, homework = (
            json.loads((tmp_path / edition / name).read_bytes())
            for edition in ("whole", "homework")
        )
        nbformat.validate(homework)
        kept = [
            cell for cell in whole["cells"] if "<summary>Solution" not in "".join(cell["source"])
        ]
        assert homework == whole | {"cells": kept} and len(kept) <= len(whole["cells"]) - 2


def test_solutions_that_stay_in_a_homework_folder_are_pointed_out(tmp_path, capsys):
    cli.main(["copy", str(tmp_path)])
    (tmp_path / NAMES[1]).unlink()
    cli.main(["copy", str(tmp_path), "--without-solutions"])
    assert capsys.readouterr().out.count("holds solutions") == 11
    cli.main(["copy", str(tmp_path)])
    assert f"{NAMES[1]} (without solutions)" in capsys.readouterr().out
    (tmp_path / NAMES[1]).write_text("my homework")
    cli.main(["copy", str(tmp_path), "--without-solutions"])
    assert f"{NAMES[1]} (differs" in capsys.readouterr().out


@pytest.mark.parametrize("edition", [[], ["--without-solutions"]])
def test_running_and_saving_a_notebook_is_no_edit(tmp_path, capsys, edition):
    cli.main(["copy", str(tmp_path), *edition])
    notebook = nbformat.read(tmp_path / NAMES[0], 4)
    notebook.metadata.language_info = {"name": "python", "version": "3.99"}
    for cell in notebook.cells:
        cell.metadata.trusted = True
        if cell.cell_type == "code":
            cell.update(outputs=[nbformat.v4.new_output("stream", text="1")], execution_count=99)
    notebook.cells.append(nbformat.v4.new_code_cell())  # as Shift+Enter leaves after the last cell
    for is_edited in (False, True):
        (tmp_path / NAMES[0]).write_text(json.dumps(notebook))
        cli.main(["copy", str(tmp_path), *edition])
        assert capsys.readouterr().out.count("differs") == is_edited
        notebook.cells[-1].source = "my_answer = 3"


def test_a_console_that_lacks_a_letter_of_the_folder(tmp_path):
    script = "from sqra_nb.cli import main; main(['copy', 'kurs_\\u0142'])"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert output.count(rb"kurs_\u0142") == 13 and (tmp_path / "kurs_ł" / NAMES[-1]).is_file()


def test_an_unwritable_folder_gets_a_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        cli.main(["copy", str(tmp_path / "file")])
    assert "name another DIR" in capsys.readouterr().err


@pytest.mark.parametrize("folder", [[], ["course"]])
def test_lab_passes_options_on_and_leaves_token_and_address_alone(tmp_path, monkeypatch, folder):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: started.extend(argv))
    cli.main(["lab", *folder, "--port", "9000"])
    target = tmp_path.resolve() / (folder or ["sqra-course"])[0]
    assert (target / NAMES[0]).is_file()
    assert started == [
        f"--ServerApp.root_dir={target}",
        "--allow-root",
        "--LabApp.default_url=/lab/tree/00_tour.ipynb",
        "--port=9000",
    ]


@pytest.mark.parametrize(
    ("words", "copied", "served", "opened"),
    [
        ("--no-browser mine", "mine", "mine", "00_tour.ipynb"),
        ("--port 9000 mine --no-browser", "mine", "mine", "00_tour.ipynb"),
        ("--port=9000 -y --without-solutions mine", "mine", "mine", "00_tour.ipynb"),
        ("--ServerApp.open_browser False", "sqra-course", "sqra-course", "00_tour.ipynb"),
        ("--notebook-dir top", "top/sqra-course", "top", "sqra-course/00_tour.ipynb"),
        ("top/a#b --ServerApp.root_dir=top", "top/a#b", "top", "a%23b/00_tour.ipynb"),
    ],
)
def test_lab_serves_what_it_copies(tmp_path, monkeypatch, words, copied, served, opened):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: started.extend(argv))
    cli.main(["lab", *words.split()])
    assert [tour.parent for tour in tmp_path.rglob(NAMES[0])] == [tmp_path / copied]
    (root,) = re.findall(r"(?:root_dir|notebook-dir)[= ](\S+)", " ".join(started))
    assert Path(root).resolve() == (tmp_path / served).resolve()
    assert f"--LabApp.default_url=/lab/tree/{opened}" in started
    assert not {"mine", "--without-solutions"} & set(started)
    text = (tmp_path / copied / NAMES[0]).read_text("utf-8")
    assert ("<summary>Solution" in text) == ("--without-solutions" not in words)


def test_lab_says_when_it_is_told_to_serve_another_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: None)
    cli.main(["lab", "mine", "--notebook-dir=other"])
    assert "other, and not the course" in capsys.readouterr().out


def test_binder_leaves_jupyter_to_the_image():
    pins = (ROOT / "binder" / "requirements.txt").read_text()
    assert "numpy==" in pins and not re.search(r"(?mi)^(jupyter|notebook|ipy|nb)", pins)


def test_the_wheel_carries_the_course(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    modules = [
        {p.relative_to(d) for p in d.glob("sqra_nb/**/*.py")} for d in (ROOT, tmp_path / "site")
    ]
    assert modules[0] == modules[1]
    data = [
        {p.name: p.stat().st_size for p in d.glob("sqra_nb/data/dipeptide/*")}
        for d in (ROOT, tmp_path / "site")
    ]
    assert data[0] == data[1] and 0 < sum(data[1].values()) < 2 * 10**6
    assert (tmp_path / "site/sqra_nb/data/answer_keys.toml").is_file()
    assert list((tmp_path / "site").glob("sqra_nb/jupyter/labconfig/*.json"))
    script = "from sqra_nb import cli, handout; print(*handout.course_notebooks()[:1])"
    script += "; cli.main(['copy', 'out'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert Path(output.splitlines()[0]).is_relative_to(tmp_path / "site")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [*NAMES, "manual"]
    assert (tmp_path / "out" / "manual" / "api.md").is_file()
