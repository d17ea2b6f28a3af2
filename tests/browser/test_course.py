import os
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from sqra_nb.cli import course_notebooks
from tests.browser import lab

pytestmark = pytest.mark.skipif(
    not lab.BROWSER and not os.environ.get("SQRA_NB_REQUIRE_BROWSER"),
    reason="no chromium on PATH; install it, or name a browser in SQRA_NB_BROWSER",
)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with lab.server(tmp_path_factory.mktemp("lab")) as (url, token), lab.chromium() as browser:
        assert token and url.startswith(("http://localhost:", "http://127.0.0.1:"))
        yield browser, url, token


def check_tour(panel, tmp_path):
    for handle in panel.locator(".noUi-handle").all():  # σ, bins, dimension
        assert lab.changes_picture(panel, partial(handle.press, "ArrowLeft"))
    for label, option in (("method", "neighbors"), ("grid", "Voronoi")):
        assert lab.changes_picture(panel, partial(panel.get_by_label(label).select_option, option))
    panel.get_by_label("method").select_option("hexagonal")
    expect(panel).to_contain_text("needs a HexagonalGrid")


def check_upload(panel, tmp_path):
    def upload(path):
        with panel.page.expect_file_chooser() as chooser:
            panel.locator("button.widget-upload").click()
        chooser.value.set_files(path)

    expect(panel.get_by_label("unit")).to_have_value("from the file")
    # A flat box of length 10, whose timescales with D = 1 are (10/nπ)².
    np.savetxt(
        tmp_path / "flat.dat", np.c_[np.arange(0.01, 10, 0.02), np.zeros(500)], header="z F(kT)"
    )
    upload(tmp_path / "flat.dat")
    expect(panel).to_contain_text("Timescales: 10.13, 2.533, 1.126", timeout=lab.PATIENCE)
    # Twice as long, in a file of more than the 10 MiB that one message can hold.
    rows = "".join(f"{z:.2f} 0\n#{'.' * 12_000}\n" for z in np.arange(0.01, 20, 0.02))
    (tmp_path / "large.dat").write_text(f"z F(kT)\n{rows}")
    upload(tmp_path / "large.dat")
    expect(panel).to_contain_text("large.dat: 1,000 cells. Timescales: 40.53", timeout=lab.PATIENCE)
    (tmp_path / "bad.dat").write_text("0 1\n1 <b>$x$</b>\n2 3\n")
    upload(tmp_path / "bad.dat")
    expect(panel).to_contain_text("line 2: '<b>$x$</b>' is not a number", timeout=lab.PATIENCE)


@pytest.mark.parametrize("name", [path.name for path in course_notebooks()])
def test_notebook(name, session, tmp_path):
    browser, url, token = session
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    # The tour is what the bare address must open.
    path = "" if name.startswith("00") else f"lab/workspaces/{name[:2]}/tree/{name}"
    page.goto(f"{url}{path}?token={token}")
    notebook = lab.run_all(page)
    expect(page.locator(".lm-DockPanel .lm-mod-current")).to_contain_text(name)

    panels = notebook.locator(".widget-vbox:has(img.widget-image)").all()
    assert len(panels) >= (1 if name[:2] in ("00", "07") else 2)
    for panel in panels:
        assert lab.changes_picture(panel, partial(lab.nudge, panel.locator(".noUi-handle").first))
    if check := {"00": check_tour, "07": check_upload}.get(name[:2]):
        check(panels[0], tmp_path)

    expect(notebook.locator('[data-mime-type="application/vnd.jupyter.stderr"]')).to_have_count(0)
    expect(notebook.locator("mjx-container").first).to_be_attached()
    expect(notebook.locator("mjx-merror, mjx-mtext[style*=red]")).to_have_count(0)
    for text in notebook.locator(".jp-MarkdownOutput").all():
        expect(text).not_to_contain_text("$")

    headers = {"Authorization": f"token {token}"}
    for running in page.request.get(f"{url}api/sessions", headers=headers).json():
        page.request.delete(f"{url}api/sessions/{running['id']}", headers=headers)
    page.close()
