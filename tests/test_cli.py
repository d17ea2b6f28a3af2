import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from sqra_nb import cli

ROOT = Path(__file__).parents[1]
NAMES = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))


def test_copy_never_overwrites(tmp_path, capsys):
    (tmp_path / NAMES[0]).write_text("my notes")
    cli.main(["copy", str(tmp_path)])
    assert sorted(path.name for path in tmp_path.iterdir()) == NAMES and len(NAMES) == 11
    assert (tmp_path / NAMES[0]).read_text() == "my notes"
    assert "differs" in capsys.readouterr().out


def test_an_unwritable_folder_gets_a_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit):
        cli.main(["copy", str(tmp_path / "file")])
    assert "name another DIR" in capsys.readouterr().err


@pytest.mark.parametrize("user", [0, 1000])
@pytest.mark.parametrize("folder", [[], ["course"]])
def test_lab_passes_options_on_and_leaves_token_and_address_alone(
    tmp_path, monkeypatch, user, folder
):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: user, raising=False)
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: started.extend(argv))
    cli.main(["lab", *folder, "--port", "9000"])
    target = tmp_path.resolve() / (folder or ["sqra-course"])[0]
    assert (target / NAMES[0]).is_file()
    assert started == [
        f"--ServerApp.root_dir={target}",
        "--LabApp.default_url=/lab/tree/00_tour.ipynb",
        *["--allow-root"] * (user == 0),
        "--port",
        "9000",
    ]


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
    assert data[0] == data[1] and 0 < sum(data[1].values()) < 10**6
    script = "import sqra_nb.cli as c; print(c.course_notebooks()[0]); c.main(['copy', 'out'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert Path(output.splitlines()[0]).is_relative_to(tmp_path / "site")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == NAMES
