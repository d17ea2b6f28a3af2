"""What a panel does on a dense screen, when it is slow, and on the next day."""

import re
from itertools import product

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import lab

pytestmark = [lab.needs_browser, pytest.mark.slow]

# The kernel's drawing waits for a file, so the test decides for how long the panel is busy.
SLOW_PANEL = """
import time
from pathlib import Path
from matplotlib import pyplot as plt
from sqra_nb import widgets

def draw(n=0, odd=1.23456):
    with open("drawn.txt", "a") as log:
        print(n if odd == 1.23456 else odd, file=log)  # the browser must not round it
    while Path("wait").exists():
        time.sleep(0.05)
    time.sleep(0.7 if n > 50 else 0)
    figure, ax = plt.subplots(figsize=(5, 2))
    ax.set_title(str(n))
    return figure

widgets.Panel(draw, n=(0, 100), odd=(0.8, 3.0))
"""

TINY_STEPS = """
from matplotlib.figure import Figure
from sqra_nb import widgets

def draw(joules=4e-20, metres=2e-6, molecules=3e23):
    with open("drawn.txt", "a") as log:
        print(joules, metres, molecules, file=log)
    return Figure(figsize=(2, 1))

widgets.Panel(draw, joules=(1e-20, 9e-20), metres=(0, 1e-5, 5e-7), molecules=(1e23, 6e23))
"""


def write_notebook(folder, code):
    """Write `panel.ipynb`, with one cell, into a new `folder`."""
    folder.mkdir()
    nbformat.write(lab.notebook_of(code), folder / "panel.ipynb")


def open_page(browser, url, token, name, **options):
    page = browser.new_page(viewport=lab.LAPTOP, **options)
    page.goto(f"{url}lab/tree/{name}?token={token}")
    return page


def test_a_saved_notebook_shows_its_pictures_under_a_new_server(tmp_path):
    write_notebook(tmp_path / "course", "from sqra_nb import widgets\nwidgets.ring()")
    saved = tmp_path / "course" / "panel.ipynb"
    with lab.chromium() as browser:
        with lab.server(tmp_path) as (url, token):
            page = open_page(browser, url, token, saved.name, device_scale_factor=2)
            panel = lab.run_all(page).locator(".sqra-panel").first
            panel.scroll_into_view_if_needed()
            picture = panel.locator(lab.PICTURE)
            expect(picture).to_have_js_property("naturalWidth", 1980, timeout=lab.PATIENCE)
            assert picture.bounding_box()["width"] <= 990
            with page.expect_response(
                lambda r: r.request.method == "PUT" and "/contents/" in r.url
            ):
                page.keyboard.press("Control+s")
            page.close()
        assert "vnd.jupyter.widget-view" in saved.read_text(encoding="utf-8")

        for trusted in (True, False):  # as its author sees it, and as whoever gets a copy
            if not trusted:
                (tmp_path / "data" / "nbsignatures.db").unlink()
            with lab.server(tmp_path) as (url, token):
                page = open_page(browser, url, token, saved.name)
                cell = page.locator(".jp-CodeCell", has_text="widgets.ring()")
                expect(page.locator("#jp-main-statusbar")).to_contain_text(
                    "Idle", timeout=lab.PATIENCE
                )
                expect(cell.locator("img:visible")).to_have_js_property(
                    "naturalWidth", 1980, timeout=lab.PATIENCE
                )
                assert cell.locator(".sqra-still img").is_visible() == trusted
                expect(cell.get_by_text("press ▸▸")).to_be_visible()
                expect(
                    page.get_by_text("widget", exact=False).filter(has_text="Error", visible=True)
                ).to_have_count(0)
                if trusted:
                    lab.run_all(page)
                    expect(cell.locator("img:visible")).to_have_class(
                        "lm-Widget jupyter-widgets widget-image"
                    )
                page.close()


def test_a_slow_panel_says_so_skips_to_the_latest_value_and_waits_for_release(tmp_path):
    write_notebook(folder := tmp_path / "course", SLOW_PANEL)
    with lab.server(tmp_path) as (url, token), lab.chromium() as browser:
        page = open_page(browser, url, token, "panel.ipynb")
        panel = lab.run_all(page).locator(".sqra-panel")
        expect(page.locator(".jp-OutputArea img:visible")).to_have_count(1)  # none from pyplot
        lab.record(panel)
        (folder / "wait").touch()
        drag = lab.grab(panel.locator(".noUi-handle").first)
        drag(0.1)
        expect(panel.get_by_text("Drawing…")).to_be_visible(timeout=lab.PATIENCE)
        drag(1, steps=50)
        expect(panel.get_by_text(re.compile(r"Drawing… \d+ s"))).to_be_visible(timeout=lab.PATIENCE)
        (folder / "wait").unlink()
        lab.wait_for_pictures(panel, 3)
        expect(panel.get_by_text("Drawing…")).to_be_hidden()
        assert (folder / "drawn.txt").read_text().split() == ["0", "10", "100"]
        drag(0.7, steps=20)  # which is now drawn only on release
        page.mouse.up()
        lab.wait_for_pictures(panel, 4)
        assert (folder / "drawn.txt").read_text().split()[3:] == ["70"]

        page.get_by_role("menuitem", name="Kernel", exact=True).click()
        page.locator('.lm-Menu [data-command="kernelmenu:restart"]').click()
        page.locator(".jp-Dialog .jp-mod-accept").click()
        says = "panel => getComputedStyle(panel, '::after').content.includes('press ▸▸')"
        page.wait_for_function(says, arg=panel.element_handle(), timeout=lab.PATIENCE)
        lab.run_all(page)
        expect(panel).not_to_have_class(re.compile("disconnected"), timeout=lab.PATIENCE)


def test_an_arrow_key_moves_a_slider_by_one_step_at_any_scale(tmp_path):
    write_notebook(folder := tmp_path / "course", TINY_STEPS)
    with lab.server(tmp_path) as (url, token), lab.chromium() as browser:
        panel = lab.run_all(open_page(browser, url, token, "panel.ipynb")).locator(".sqra-panel")
        expect(panel).to_contain_text(re.compile(r"joules / 1e-20\s*4\.00"))
        for keys, expected in (
            (["ArrowLeft"], [3.99e-20, 1.5e-6, 2.99e23]),
            (["ArrowRight"] * 2, [4.01e-20, 2.5e-6, 3.01e23]),
        ):
            for handle, key in product(panel.locator(".noUi-handle").all(), keys):
                handle.press(key)
                lab.wait_until_drawn(panel)
            drawn = np.loadtxt(folder / "drawn.txt")[-1]
            assert drawn == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.survey
def test_the_tours_bins_return_its_advice_works_and_a_scan_shows_its_steps(tmp_path):
    code = (
        "from sqra_nb import widgets\n"
        "display(widgets.tour(sigma=1.2, bins=32), widgets.dimension_scan(dimension=1, seconds=30))"
    )
    write_notebook(tmp_path / "course", code)
    with lab.server(tmp_path) as (url, token), lab.chromium() as browser:
        page = open_page(browser, url, token, "panel.ipynb")
        tour, scan = lab.run_all(page).locator(".sqra-panel").all()
        tour.locator("select").first.select_option("minimization")
        for share, bins in ((1.02, "5"), (-0.02, "32")):
            lab.grab(tour.locator(".noUi-handle").nth(2))(share, steps=10)
            page.mouse.up()
            lab.wait_until_drawn(tour)
            expect(tour.locator(".widget-readout").nth(1)).to_have_text(bins, timeout=lab.PATIENCE)
            page.screenshot(path=tmp_path / f"tour_{bins}.png")
        expect(tour).to_contain_text('set "method" to exact, then "grid" to rectangular')
        for menu, option in zip(
            tour.locator("select").all(), ("exact", "rectangular"), strict=True
        ):
            menu.select_option(option)
            lab.wait_until_drawn(tour)
        expect(tour).not_to_contain_text("Warning", timeout=lab.PATIENCE)
        lab.grab(scan.locator(".noUi-handle").nth(2))(1.02)
        page.mouse.up()
        step = scan.get_by_text(re.compile(r"Solving dimension \d of 9"))
        expect(step).to_be_in_viewport(timeout=lab.PATIENCE)
        page.screenshot(path=tmp_path / "scan.png")
        expect(scan).to_contain_text("Stopped before", timeout=lab.PATIENCE)
        expect(step).to_be_hidden()
