"""Build the website, and read it in a browser that may reach no other server."""

import re
import subprocess
import sys
import tarfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

import sqra_nb as sq
from tests.browser import lab
from tests.course.notebooks import NOTEBOOKS, ROOT, blocks, cells
from tests.support import CIRCLE, sample_of
from tests.test_docstrings import CLASSES, NAMES, attributes, own_members
from tools.website import build, frames, links

pytestmark = [lab.needs_browser, pytest.mark.slow]
PHONE = {"width": 375, "height": 667}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("website")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GITHUB_REPOSITORY", "some-owner/some-name")
        command = [sys.executable, "-m", "tools.website.build", folder, "--quick"]
        subprocess.run(command, cwd=ROOT, check=True)
    return folder / "site"


@pytest.fixture(scope="module")
def served(site):
    """A browser, and the site's address. As on GitHub Pages, the site is in a subfolder."""
    handler = partial(SimpleHTTPRequestHandler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, lab.chromium() as browser:
        Thread(target=server.serve_forever, daemon=True).start()
        yield browser, f"http://127.0.0.1:{server.server_port}/site/"
        server.shutdown()


@pytest.fixture
def page(served):
    """A page on which a missing file, or a request to another server, fails the test."""
    browser, address = served
    page = browser.new_page(base_url=address, viewport=lab.LAPTOP, reduced_motion="reduce")
    failed = []

    def refuse(route):
        failed.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith(address), refuse)
    page.on("response", lambda answer: answer.status < 400 or failed.append(answer.url))
    yield page
    page.close()
    assert failed == []


def open_typeset(page, path):
    page.goto(path)
    page.evaluate("window.MathJax?.startup?.promise.then(() => document.fonts.ready).then(() => 0)")


@pytest.mark.parametrize("notebook", sample_of(NOTEBOOKS, 4), ids=lambda path: path.name)
def test_a_chapter_has_mathematics_pictures_and_folded_solutions(page, notebook):
    open_typeset(page, f"notebooks/{notebook.stem}.html")
    expect(page.locator("mjx-container").first).to_be_visible()
    expect(page.locator("mjx-merror, mjx-mtext[style*=red]")).to_have_count(0)
    prose = page.locator("article :is(p, li, td, summary)").all_text_contents()
    assert [text for text in prose if re.search(r"\$|\\\(|\*\*\w.*\w\*\*", text)] == []

    pictures = page.locator(".cell_output img")
    expect(pictures).to_have_count(sum(cell.draws for cell in cells(notebook)))
    expect(page.locator(".caption.container")).to_have_count(pictures.count())
    for picture in pictures.all():
        expect(picture).to_be_visible()
        assert picture.evaluate("img => img.naturalWidth") > 300

    solution = page.locator("details", has=page.locator("summary", has_text="Solution")).first
    expect(solution.locator("pre").first).to_be_hidden()
    solution.locator("summary").click()
    expect(solution.locator("pre").first).to_be_visible()

    binder = page.get_by_role("link", name="open this chapter on Binder").first
    expect(binder).to_have_attribute(
        "href", re.compile(f"/some-owner/some-name/.*/{notebook.name}$")
    )


def press_arrow(slider):
    """Move a slider by one step with the keyboard, to the right unless it is at that end."""
    at_end = slider.input_value() == slider.get_attribute("max")
    slider.press("ArrowLeft" if at_end else "ArrowRight")


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_a_slider_of_each_panel_changes_its_picture(page, notebook):
    fetched = []
    page.on("request", lambda request: "/panels/" in request.url and fetched.append(request.url))
    page.goto(f"notebooks/{notebook.stem}.html")
    panels = page.locator(".panel").all()
    assert len(panels) == notebook.read_text(encoding="utf-8").count('class=\\"sqra-still') > 0
    assert len(fetched) == len(panels)  # Further frames load on demand.
    for panel in panels:
        picture = panel.locator("img")
        first = picture.get_attribute("src")
        press_arrow(panel.get_by_role("slider").first)
        expect(picture).not_to_have_attribute("src", first)
        expect(picture).to_be_visible()
        files = (page.url + "/../" + source for source in (first, picture.get_attribute("src")))
        assert len({page.request.get(file).body() for file in files}) == 2
        panel.get_by_role("button", name="Reset").click()
        expect(picture).to_have_attribute("src", first)


def test_a_finger_moves_a_slider_and_the_numbers_follow(served):
    browser, address = served
    phone = browser.new_page(viewport=PHONE, has_touch=True, is_mobile=True)
    phone.goto(f"{address}notebooks/00_tour.html")
    panel = phone.locator(".panel").nth(1)  # the ring with 60 bins, at first with σ = 0.9
    panel.get_by_label("σ").tap(position={"x": 2, "y": 10})
    ring = sq.Model(
        sq.RectangularGrid(CIRCLE, 60, True), sq.potentials.periodic_double_well, sigma=0.8
    )
    expect(panel).to_contain_text(f"κ₁ = {ring.spectrum(2).eigenvalues[1]:.4g},")
    expect(panel.get_by_label("σ")).to_have_attribute("aria-valuetext", "0.8")
    phone.close()


@pytest.fixture
def open_panel(page, site, monkeypatch):
    """Show one panel of `widgets` on a page of its own, with all frames of the given sweeps."""

    def open_panel(call, sweeps):
        key = "trial-" + call.split("(")[0]
        monkeypatch.setitem(frames.SWEEPS, key, sweeps)
        code = ["from sqra_nb import widgets", f"widgets.{call}"]
        panel = frames.panel_html(key, code, "a trial", site, quick=False)
        head = '<meta charset="utf-8"><script src="panels.js"></script>'
        (site / "_static" / f"{key}.html").write_text(head + panel, encoding="utf-8")
        page.goto(f"_static/{key}.html")

    return open_panel


def test_a_chosen_method_stays_when_the_dimension_moves(page, open_panel):
    on_voronoi = {"dimension": [1, 2], "method": ["neighbors"], "grid": ["Voronoi"]}
    open_panel("tour(bins=8, dimension=1)", [{"dimension": [2]}, on_voronoi])
    page.get_by_label("method").select_option(label="neighbors")
    page.get_by_role("slider").press("End")
    expect(page.locator(".panel")).to_contain_text("64 cells")
    expect(page.locator("option:checked")).to_have_text(["neighbors", "Voronoi"])


def test_a_page_advises_its_own_values_and_its_controls_give_way(page, open_panel):
    open_panel("ring(sigma=0.9, bins=60)", [{"bins": [6, 8, 47]}, {"sigma": [3]}])
    sigma, bins, note = page.get_by_label("σ"), page.get_by_label("bins"), page.locator(".panel")

    bins.press("Home")
    expect(note).to_contain_text('To clear this, set "bins" to 47.')
    bins.press("ArrowRight")
    bins.press("ArrowRight")
    expect(note).to_contain_text("47 cells")
    expect(note).not_to_contain_text("Warning")
    sigma.press("End")  # This σ has a frame only with 60 bins.
    expect(note).to_contain_text("60 cells, kT = 4.5")
    expect(note).to_contain_text("so bins changed too")
    sigma.press("Home")
    expect(note).to_contain_text("47 cells")


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_a_chapter_points_only_to_what_its_page_has(page, notebook):
    page.goto(f"notebooks/{notebook.stem}.html")
    text = " ".join(page.locator("article :is(p, li)").all_text_contents())
    lacking = r"toolbar|▸▸|▶|Shift\+Enter|[Uu]pload|[Ii]nterrupt|Drag |[Dd]rag the (selected|white)"
    assert re.findall(f".{{0,30}}(?:{lacking})", text) == []
    # A prompt stands above its panel, and names the controls in bold.
    named = """panel => {
        const words = [];
        let before = panel.closest(".cell");
        while ((before = before.previousElementSibling) && !before.matches(".cell, h2, h3")) {
            words.push(...[...before.querySelectorAll("strong")].map(word => word.textContent));
            if (before.textContent.startsWith("Predict")) return words;
        }
        return [];
    }"""
    for panel in page.locator(".panel").all():
        labels = panel.locator("label > span:first-child, button").all_text_contents()
        assert {*panel.evaluate(named)} - {"Predict, move, explain."} <= {*labels}


def test_the_ways_in_and_out(page):
    page.goto("index.html")
    expect(page.locator("article a:not(.headerlink)").first).to_have_text("Start the tour")
    github = page.get_by_role("link", name="GitHub").first
    expect(github).to_have_attribute("href", "https://github.com/some-owner/some-name")
    with page.expect_download() as source:
        page.get_by_role("link", name="Download the source").click()
    with tarfile.open(source.value.path()) as archive:
        assert any(name.endswith("/sqra_nb/rates.py") for name in archive.getnames())
    page.get_by_role("link", name="Start the tour").click()
    with page.expect_download() as notebook:
        page.get_by_role("link", name="download this notebook").first.click()
    assert notebook.value.path().read_bytes() == NOTEBOOKS[0].read_bytes()


def test_the_repository_comes_from_the_setting_or_the_workflow_or_is_left_out(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(links, "ROOT", tmp_path)
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    (settings := tmp_path / "pyproject.toml").write_text("[project]")
    assert "http" not in links.ways_in() + links.ways_to_run("00_tour.ipynb")
    monkeypatch.setenv("GITHUB_REPOSITORY", "a/fork")
    assert links.repository() == "a/fork"
    settings.write_text('[project.urls]\nSource = "https://github.com/the/original.git"')
    assert links.repository() == "the/original"


def test_a_block_of_the_manual_can_be_copied_and_shows_its_panel(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto("docs/panels.html")
    code = blocks((ROOT / "docs" / "panels.md").read_text(encoding="utf-8"))
    expect(page.locator(".copybtn")).to_have_count(len(code))
    page.locator(".copybtn").first.click()
    assert page.evaluate("navigator.clipboard.readText()") == code[0].strip()
    expect(page.locator(".panel").first.get_by_label("barrier")).to_be_visible()


def test_terms_link_to_the_glossary_once_and_subscripts_are_set(page, site):
    page.goto("notebooks/07_your_own_surface.html")
    committor = page.locator('a.term[href$="#committor"]')
    expect(committor).to_have_count(1)
    committor.click()
    expect(page.locator("h3", has_text="Committor")).to_be_in_viewport()
    expect(page.locator("td", has_text="Qij").locator("sub")).to_have_text("ij")
    pages = "".join(path.read_text(encoding="utf-8") for path in site.glob("[dn]*/*.html"))
    for anchor in {*re.findall(r'class="term .*?href="[^"#]*#(.*?)"', pages)}:
        expect(page.locator(f'[id="{anchor}"]')).to_have_count(1)


def test_the_search_finds_committor(page):
    page.goto("index.html")
    page.get_by_placeholder("Search").fill("committor")
    page.keyboard.press("Enter")
    results = page.locator("#search-results")
    expect(results.locator('a[href*="07_your_own_surface"]').first).to_be_visible(timeout=60_000)
    results.get_by_role("link", name="sqra_nb.committor", exact=True).click()
    expect(page.locator('[id="sqra_nb.committor"]')).to_be_in_viewport()


# How many formulas have an end that stays off the screen, however far they are scrolled.
CUT_OFF_FORMULAS = """[...document.querySelectorAll("article mjx-math")].filter(formula => {
    const scrolledTo = position => {
        for (let box = formula; (box = box.parentElement); )
            if (getComputedStyle(box).overflowX === "auto") box.scrollLeft = position;
        return formula.getBoundingClientRect();
    };
    return scrolledTo(0).left < 0 || scrolledTo(1e6).right > innerWidth;
}).length"""


def test_no_page_is_wider_than_a_phone_and_no_formula_is_cut_off(page, site):
    page.set_viewport_size(PHONE)
    for path in [site / "index.html", *site.glob("[!_]*/*.html")]:
        open_typeset(page, path.relative_to(site).as_posix())
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path.name
        assert page.evaluate(CUT_OFF_FORMULAS) == 0, path.name


def test_the_reference_has_every_public_name(site):
    text = "".join(path.read_text(encoding="utf-8") for path in site.glob("reference/*.html"))
    members = [
        f"{path}.{name}"
        for path, kind in CLASSES.items()
        for name in {*attributes(kind), *own_members(kind)}
        if name in vars(kind) and name not in getattr(kind, "__dataclass_fields__", ())
    ]
    assert [name for name in (*NAMES, *members) if f'id="{name}"' not in text] == []


@pytest.mark.parametrize(
    ("link", "fails"),
    [("index.md#title", False), ("index.md#missing", True), ("missing.md", True)],
)
def test_a_broken_link_fails_the_build(tmp_path, link, fails):
    (pages := tmp_path / "pages").mkdir()
    (pages / "index.md").write_text(f"# Title\n\n[link]({link})\n")
    assert bool(build.run_sphinx(pages, tmp_path / "site")) == fails
