"""Reports as a reader meets them, in headless Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stockade
from stockade import examples
from stockade.report import render_index, render_result
from stockade.report import view as v
from tests.report import samples

pytestmark = pytest.mark.browser


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page. The test fails if the page logs an error or asks for anything but itself."""
    file, faults = tmp_path / "page.html", []
    page = browser.new_page(offline=True)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url != file.as_uri() and faults.append(request.url))

    def visit(text, width=1200):
        file.write_text(text, encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 1400})
        page.goto(file.as_uri())
        assert faults == []
        page.wait_for_selector("body[data-drawn=true]")
        return page

    yield visit
    page.close()
    assert faults == []


def report(*blocks):
    return render_result(samples.result(*blocks))


def pixels(page, place=0):
    return (
        page.locator("canvas")
        .nth(place)
        .evaluate(
            "canvas => new Promise(done => requestAnimationFrame(() => done(canvas.toDataURL())))"
        )
    )


@pytest.mark.parametrize("width", [1200, 380])
def test_every_kind_of_block_draws_within_the_screen(visit, width):
    maps = [samples.region(), samples.floor(), samples.harbour(), samples.world()]
    page = visit(report(*maps, *samples.charts()), width)
    assert page.locator("canvas").count() == 4
    assert page.locator(".plot > svg").count() == 5
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_empty_and_flat_blocks_draw(visit):
    nothing = v.Points(name="None", role="plan", x=[], y=[], shading=v.Shading("Risk", []))
    flat = v.Series(name="Flat", x=[1, 1], y=[0, 0], style="bars")
    blank = v.Series(name="Blank", x=[1], y=[float("nan")])
    page = visit(
        report(
            *(v.Map(title="", space=space, layers=[nothing]) for space in ("lonlat", "floor")),
            v.Chart(title="", x_label="", y_label="", series=[]),
            v.Chart(title="", x_label="", y_label="", series=[flat, blank]),
            v.Chart(title="", x_label="", y_label="", series=[flat, blank], log_y=True),
            v.Gantt(title="", x_label="", spans=[]),
            v.HeatMap(title="", x_label="", y_label="", x=[], y=[], shading=v.Shading("Risk", [])),
            v.Listing(title="", columns=["Id"], rows=[]),
        )
    )
    assert "NaN" not in "".join(page.locator("figure").all_inner_texts())


def test_the_slider_changes_the_map_and_changes_it_back(visit):
    page = visit(report(samples.harbour()))
    first = pixels(page)
    page.get_by_role("slider").fill("7")
    assert page.locator("output").inner_text() == "Month 8"
    assert pixels(page) != first
    page.get_by_role("slider").fill("0")
    assert pixels(page) == first


def test_the_legend_zoom_and_drag_change_the_map(visit):
    page = visit(report(samples.region()))
    seen = [pixels(page)]
    for name in ("Towns", "Zoom in"):
        page.get_by_role("button", name=name).click()
        seen.append(pixels(page))
    page.locator("canvas").drag_to(page.locator("canvas"), target_position={"x": 300, "y": 200})
    assert len({*seen, pixels(page)}) == 4
    page.get_by_role("button", name="Show the whole plan").click()
    assert pixels(page) == seen[1]


def test_printing_redraws_for_paper_and_keeps_the_zoom(visit):
    page = visit(report(samples.floor()))
    page.get_by_role("button", name="Zoom in").click()
    zoomed = pixels(page)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert pixels(page) != zoomed
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert pixels(page) == zoomed


def test_markup_in_ids_appears_as_text(visit):
    page, text = visit(render_result(samples.hostile())), " ".join(samples.HOSTILE)
    assert page.locator("h1").inner_text() == text
    assert page.locator("td").all_inner_texts() == samples.HOSTILE
    assert page.locator(".legend button").all_inner_texts()[:3] == [text] * 3
    for mark in [page.locator("canvas"), *page.locator(".plot rect").all()]:
        mark.scroll_into_view_if_needed()
        pixels(page)  # waits a frame, since scrolling hides the hover text
        mark.hover()
        assert text in page.get_by_role("tooltip").inner_text()
    assert page.locator("b").count() == 0


def test_tables_sort_numbers_as_numbers_and_blanks_last(visit):
    page = visit(report(samples.charts()[-1]))
    for header, order in [
        ("Depot", ["007", "Depot 9", "Depot 10"]),
        ("Detour", ["007", "Depot 10", "Depot 9"]),
        ("People", ["007", "Depot 10", "Depot 9"]),
        ("People", ["Depot 10", "007", "Depot 9"]),
    ]:
        page.get_by_role("button", name=header).click()
        assert page.locator("td:first-child").all_inner_texts() == order


def test_a_long_table_sorts_all_its_rows_and_shows_them_on_request(visit):
    page = visit(report(v.Listing(title="Long", columns=["Cost"], rows=[[-n] for n in range(250)])))
    page.get_by_role("button", name="Cost").click()
    assert page.locator("td").first.inner_text() == "-249"
    assert page.locator("td:visible").count() == 100
    page.get_by_role("button", name="Show all").click()
    assert page.locator("td:visible").count() == 250


@pytest.mark.parametrize("name", examples.names())
def test_every_example_draws(visit, name, tmp_path):
    result = stockade.solve(stockade.load(examples.scenario_path(name)), time_limit=5)
    result.save(tmp_path)
    page = visit((tmp_path / "report.html").read_text(encoding="utf-8"), width=380)
    assert page.locator("h1").text_content() == result.view["headline"]
    assert page.locator("canvas, .plot > svg").count() == page.locator("figure").count() > 0
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    assert visit(render_index([("report.html", result.to_dict())])).locator(".card").count() == 1


def test_the_slider_moves_both_maps_of_a_sonar_plan(visit):
    problem = stockade.load(examples.scenario_path("sonar-dissertation")).replace(budget=60)
    page = visit(render_result(stockade.solve(problem, gap=0.2).to_dict()))
    first = [pixels(page, place) for place in (0, 1)]
    page.get_by_role("slider").first.fill("6")
    assert page.locator("output").all_inner_texts() == ["Period 7"] * 2
    assert all(pixels(page, place) != first[place] for place in (0, 1))
    page.get_by_role("slider").last.fill("0")
    assert [pixels(page, place) for place in (0, 1)] == first


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("fortify", ["Madrid", "Barcelona"]),
        ("detectors", ["Food court", "Bus station"]),
        ("monitors", ["Culvert", "Berth 2"]),
        ("sonar", ["omni", "half"]),
        ("voyages-dissertation", ["C1", "T3"]),
    ],
)
def test_markup_in_each_models_ids_appears_as_text(visit, name, ids, tmp_path):
    folder = shutil.copytree(examples.scenario_path(name).parent, tmp_path / "study")
    for file in [*folder.glob("*.csv"), folder / "scenario.toml"]:
        text = file.read_text(encoding="utf-8")
        for old, new in zip(ids, ["<b>x</b>", "</script>"], strict=True):
            text = text.replace(old, new)
        file.write_text(text, encoding="utf-8")
    problem = stockade.load(folder / "scenario.toml")
    found = stockade.solve(problem, gap=0.05)
    for result in (found, stockade.evaluate(problem, found.plan)):
        page = visit(render_result(result.to_dict()))
        shown = page.locator("main").inner_text()
        assert "<b>x</b>" in shown
        assert "</script>" in shown
        assert page.locator("b").count() == 0
    assert visit(render_index([("report.html", found.to_dict())])).locator("b").count() == 0


def many_towns():
    places = np.random.default_rng(1).uniform((-120, 30), (-75, 48), (5000, 2))
    towns = pd.DataFrame(places, columns=["lon", "lat"]).assign(id=range(5000), weight=100)
    problem = stockade.fortify.Problem(demand=towns, facilities=towns[:40], protect=2, losses=3)
    return stockade.solve(problem)


def many_cells():
    cells = pd.DataFrame(np.ndindex(100, 100, 12), columns=["row", "col", "period"])
    criticality = np.random.default_rng(1).uniform(0, 20, len(cells))
    cells = cells.assign(period=cells["period"] + 1, criticality=criticality)
    problem = stockade.load(examples.scenario_path("sonar-dissertation")).replace(cells=cells)
    return stockade.solve(problem, gap=0.5)


@pytest.mark.parametrize("solved", [many_towns, many_cells])
def test_a_large_report_stays_under_ten_megabytes(visit, solved):
    text = render_result(solved().to_dict())
    assert len(text.encode()) < 10_000_000
    assert len(pixels(visit(text))) > 100_000  # a blank canvas packs into far less
