"""The planning board in a real browser, used as a planner uses it. No test may see an error or a request."""

import csv
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import dhfs_jax as dhfs
from dhfs_jax.report.page import page_of
from experiments.speed.report import sorted_result
from tests.results.plans import PLAN, REPLANNED, SHOP, result_with

pytestmark = pytest.mark.xdist_group("report")
DESKTOP = {"viewport": {"width": 1300, "height": 1000}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
MARKUP = ["</script><script>window.ran=1</script>", "<img src=x onerror='window.ran=1'>", "<!-- facts -->$&", "=1+1"]


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, offline."""
    faults = []
    contexts = []

    def open_page(result, device=DESKTOP):
        file = tmp_path / "report.html"
        file.write_text(page_of(result), encoding="utf-8")
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))
        page.goto(file.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def text(page, selector):
    return " ".join(page.locator(selector).inner_text().split())


def table(page, selector):
    cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    header, *rows = page.locator(f"{selector} tr").evaluate_all(cells)
    return [dict(zip(header, row, strict=True)) for row in rows]


def column(page, selector, name):
    return [row[name] for row in table(page, selector)]


def bars(page, job):
    return page.locator(f'#gantt .bar[data-job="{job}"]')


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def fills(page):
    pairs = page.locator("#gantt .bar").evaluate_all("(bars) => bars.map((bar) => [bar.dataset.job, bar.outerHTML])")
    return {job: re.search(r'fill="(.*?)"', bar)[1] for job, bar in pairs}


def saved_list(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save all as CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def assert_labels_are_readable(page):
    boxes = "(texts) => texts.filter((text) => text.textContent).map((text) => text.getBoundingClientRect().toJSON())"
    assert page.locator("#gantt .tick").count() >= 2
    for kind in (".tick", ".period"):
        labels = page.locator(f"#gantt {kind}").evaluate_all(boxes)
        assert all(first["right"] <= second["left"] for first, second in pairwise(labels))
    by_row = sorted(page.locator("#gantt .label").evaluate_all(boxes), key=lambda box: (box["top"], box["left"]))
    assert all(first["right"] <= second["left"] for first, second in pairwise(by_row) if first["top"] == second["top"])


def test_the_key_figures_lead_and_the_statistics_follow(opened):
    page = opened(result_with(SHOP, PLAN))
    assert [" ".join(figure.split()) for figure in page.locator(".figure").all_inner_texts()] == [
        "On time 50% 2 of 4 orders",
        "Late orders 2 latest: Gate 3 by 17 h 20 min",
        "Setup hours 0.5 h in 1 setup",
        "End of the plan 2027-03-30 08:00 a Tuesday",
        "Bottleneck Cut busy 63.3% of its hours",
    ]
    headings = page.locator("h2:visible").all_inner_texts()
    assert headings == ["Schedule", "Orders", "Utilisation", "Dispatch list", "Statistics of the search"]
    assert "lower bound" in text(page, "#facts") and page.locator("#convergence svg").count() == 1
    shares = [[row[name] for name in ("Work", "Setup", "Blocked", "Idle")] for row in table(page, "#utilisation")]
    assert shares[:2] == [["63.3%", "0.0%", "21.7%", "15.0%"], ["46.3%", "5.6%", "0.0%", "48.1%"]]


def test_orders_are_sorted_and_a_late_one_shows_where_its_time_went(opened):
    page = opened(result_with(SHOP, PLAN))
    assert column(page, "#order-list", "Lateness (min)") == ["1,040", "60", "-30", "-340"]
    assert column(page, "#order-list", "Where its time went")[1:] == [
        "2 h 40 min work, 1 h waiting for Cut, 1 h stops (downtime)",
        "",
        "",
    ]
    for header, names in (
        ("Order", ["Gate 1", "Gate 3", "Rail 2", "Rail 4"]),
        ("Order", ["Rail 4", "Rail 2", "Gate 3", "Gate 1"]),
        ("Customer", ["Gate 1", "Gate 3", "Rail 2", "Rail 4"]),
        ("End", ["Gate 1", "Rail 2", "Gate 3", "Rail 4"]),
    ):
        page.locator("#order-list th", has_text=header).click()
        assert column(page, "#order-list", "Order") == names
    page.locator("#order-list").get_by_text("Rail 2").click()
    expect(page.locator("#route")).to_be_in_viewport()
    assert text(page, "#time-spent table") == (
        "work 2 h 40 min 44.4% waiting for Cut 1 h 16.7% stops (downtime) 1 h 16.7% blocked, waiting for Paint 40 min "
        "11.1% setups 30 min 8.3% transport 10 min 2.8% from release to end 6 h 100%"
    )


def test_a_search_or_a_click_shows_a_route(opened):
    page = opened(result_with(SHOP, PLAN))
    page.get_by_label("Search").fill("acme")
    assert column(page, "#order-list", "Order") == ["Gate 3", "Gate 1"] and page.locator("#route").is_hidden()
    assert page.locator("#gantt .dimmed .bar").count() == 4
    page.get_by_label("Search").fill("muller")
    assert column(page, "#steps", "Machine") == ["Cut · Saw", "Paint · Booth A"]
    assert text(page, "#route .heading") == "Route of Rail 2 1 h late Close"
    page.get_by_label("Search").fill("nobody")
    assert text(page, "#matches") == "No order found." and page.locator("#route").is_hidden()
    page.get_by_role("button", name="Clear it").click()

    page.mouse.move(*centre(bars(page, "Gate 3").first))
    assert {"Gate 3", "Customer: Acme", "Due Mon 2027-03-29 14:00: 17 h 20 min late"} <= set(
        page.locator("#tooltip div").all_inner_texts()
    )
    page.mouse.click(*centre(bars(page, "Gate 3").first))
    assert column(page, "#steps", "End") == ["Mon 29 Mar 13:30", "Tue 30 Mar 07:20"]
    assert page.locator("#gantt .dimmed .bar").count() == 6
    page.keyboard.press("Escape")
    assert page.locator("#route").is_hidden() and not page.locator("#gantt .dimmed .bar").count()


def test_bars_are_coloured_by_job_type_or_lateness(opened):
    page = opened(result_with(SHOP, PLAN))
    assert len(set(fills(page).values())) == 4
    page.get_by_label("Colour by").select_option(label="product type")
    fill = fills(page)
    assert fill["Gate 1"] == fill["Gate 3"] != fill["Rail 2"] == fill["Rail 4"] and "Rail" in text(page, "#legend")
    page.get_by_label("Colour by").select_option(label="lateness")
    fill = fills(page)
    assert fill["Gate 1"] == fill["Rail 4"] != fill["Rail 2"] == fill["Gate 3"]


def test_the_night_is_folded_away_until_it_is_asked_for(opened):
    page = opened(result_with(SHOP, PLAN))

    def overnight_to_plain_bar():
        return bars(page, "Gate 3").last.bounding_box()["width"] / bars(page, "Gate 1").last.bounding_box()["width"]

    assert overnight_to_plain_bar() == pytest.approx(1, abs=0.02)
    assert page.locator("#gantt .period").all_text_contents() == ["Mon 29 Mar", "Tue 30 Mar"]
    assert all("06:00" <= tick < "14:00" for tick in page.locator("#gantt .tick").all_text_contents())
    page.get_by_label("Fold").uncheck()
    assert overnight_to_plain_bar() == pytest.approx(10.6, rel=0.03)
    assert all(
        page.locator(f"#gantt .{kind}").count() for kind in ("off-shift", "downtime", "setup", "blocked", "late")
    )


def test_a_new_plan_shows_what_changed(opened):
    result = replace(result_with(REPLANNED.replace(deadline=[np.nan, 290, np.nan, np.nan]), PLAN), moved=(1,))
    page = opened(result)
    expect(page.locator("#warning")).to_be_in_viewport()
    assert '"Rail 2"' in text(page, "#warning") and "70 min" in text(page, "#warning")
    assert "replanned from 2027-03-29 09:10" in text(page, "#subtitle") and "moved" not in text(page, "#chosen")
    assert [list(row.values()) for row in table(page, "#change-list")] == [
        [
            "Gate 3",
            "Paint · Booth A",
            "Paint · Booth B",
            "first",
            "first",
            "Mon 2027-03-29 13:50",
            "Mon 2027-03-29 13:40",
        ]
    ]
    assert text(page, "#change-count").startswith("1 of 2 open") and text(page, "#new-jobs") == "1 new job: Rail 4"
    assert page.locator("#gantt .flag").all_text_contents() == ["now", "frozen until"]
    for mark, marked in (("changed", bars(page, "Gate 3").last), ("pinned", bars(page, "Rail 4").last)):
        box = page.locator(f"#gantt .{mark}").bounding_box()
        assert box == pytest.approx(marked.bounding_box() | {"height": box["height"]}, abs=6)

    page.get_by_label("Machine").select_option(label="Paint · Booth A")
    assert column(page, "#work", "marks") == ["begun", "late", "pinned new"]
    assert column(page, "#work", "setup from")[1] == "Mon 2027-03-29 08:50"
    saved = saved_list(page)
    for name in ("job", "start", "end", "Customer"):
        assert [row[name] for row in saved] == result.dispatch_frame()[name].tolist()
    assert saved[-1]["marks"] == "late, changed"


def test_a_phone_shows_a_changes_old_and_new_place_without_scrolling(opened):
    page = opened(result_with(REPLANNED, PLAN), PHONE)
    expect(page.locator("#change-list td")).to_contain_text(["Gate 3", "Booth A", "Booth B"])
    assert page.locator("#change-list").evaluate("list => list.scrollWidth <= list.clientWidth")


def test_a_change_names_the_job_before_and_a_machine_that_is_gone(opened):
    old_plan = [(1, 0, 0, 0, 0, 60), (0, 0, 0, 0, 60, 120), (0, 0, 1, np.nan, 130, 230)]
    page = opened(result_with(SHOP.replace(now=0, old_plan=old_plan), PLAN))
    assert [(row["Old machine"], row["Old place"], row["New place"]) for row in table(page, "#change-list")] == [
        ("Cut · Saw", "after Rail 2", "first"),
        ("Cut · Saw", "first", "after Gate 1"),
        ("a machine that is gone", "first", "first"),
    ]
    page.locator("#change-list").get_by_role("button", name="Rail 2").click()
    assert page.locator("#gantt .old-place").count() == 1


def test_each_machine_with_work_is_printed_on_its_own_page(opened):
    page = opened(result_with(SHOP, PLAN))
    page.evaluate("window.print = () => {}")
    page.get_by_role("button", name="Print all").click()
    assert page.locator("#work caption").all_inner_texts() == ["Cut · Saw", "Paint · Booth A", "Paint · Booth B"]
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 3
    expect(page.locator("#work caption")).to_have_count(1)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_everything_follows_the_solution_that_is_chosen(opened, is_compressed, monkeypatch):
    """The plant has two lines of one stage, customer orders, and neither units nor dates."""
    if is_compressed:
        monkeypatch.setattr("dhfs_jax.report.page._MOST_PLAIN_OPERATIONS", 0)
    instance = dhfs.Instance(
        np.array([2, 3, 4.5]).reshape(3, 1, 1).repeat(2, 1), order=[0, 0, 1], order_due_date=[3, 9]
    )
    apart = dhfs.Schedule([0, 1, 2], [0, 1, 0], [0] * 3, [0] * 3, [0, 0, 2], [2, 3, 6.5])
    together = dhfs.Schedule([0, 1, 2], [1, 1, 0], [0] * 3, [0] * 3, [0, 2, 0], [2, 5, 4.5])
    objectives = ("makespan", "order_earliness_tardiness", "flow_time")
    result = result_with(instance, together, apart, objectives=objectives)
    page = opened(result)
    for solution, late, end, busiest in ((0, 1, "5", "factory 2"), (1, 0, "6.5", "factory 1")):
        page.mouse.click(*centre(page.locator("#front .point").nth(solution)))
        expect(page.locator("#figures")).to_contain_text(f"End of the plan {end} ")
        assert f"Late orders {late}" in text(page, "#figures") and f"Bottleneck {busiest}" in text(page, "#figures")
        assert max(column(page, "#loads", "Finish")) == end and page.locator("#solution").input_value() == str(solution)
        assert [float(row["end"]) for row in saved_list(page)] == result.dispatch_frame(solution)["end"].tolist()
    page.locator("#line").select_option(label="factory 2")
    assert list(fills(page)) == ["2"]
    page.get_by_label("Search").fill("order 1")
    assert column(page, "#steps", "Machine") == ["factory 1", "factory 2"] and len(fills(page)) == 3


def test_users_text_stays_text(opened):
    names = {"job_names": MARKUP, "stage_names": MARKUP[1:3], "product_type_names": MARKUP[:2], "name": MARKUP[0]}
    notes = {"__proto__": MARKUP, MARKUP[1]: MARKUP, "job": MARKUP}
    page = opened(result_with(REPLANNED.replace(**names, job_notes=notes, deadline=[0] * 4), PLAN))
    page.get_by_label("Colour by").select_option(label="product type")
    page.get_by_label("Search").fill(MARKUP[1])
    page.mouse.move(*centre(page.locator("#gantt .bar").last))
    for part in ("#warning", "#route", "#tooltip", "#legend", "#order-list", "#work", "#figures"):
        assert MARKUP[1] in text(page, part), part
    assert MARKUP[2] in text(page, "#change-list")
    assert MARKUP[0] in text(page, "h1") and f"waiting for {MARKUP[2]}" in text(page, "#time-spent")
    assert page.evaluate("window.ran") is None and not page.locator("img").count()
    saved = saved_list(page)[3]
    assert (saved["job"], saved["__proto__"], saved["job (note)"]) == ("'=1+1",) * 3


@pytest.mark.parametrize(
    ("changes", "rows", "end"),
    [
        ({}, [(0, 0, 0, 0, 0, 0)], "0"),
        ({"time_unit": "shifts"}, [(0, 0, 0, 0, 0, 0.00025)], "0.00025 shifts"),
        ({"release": [1.8e9]}, [(0, 0, 0, 0, 1.8e9, 1.8e9 + 30)], "1,800,000,030"),
        ({"start": "22:00", "time_unit": "h"}, [(0, 0, 0, 0, 0, 5)], "03:00 +1d"),
        ({"start": "2027-01-01", "time_unit": "weeks"}, [(0, 0, 0, 0, 0, 520)], "2036-12-19 00:00"),
    ],
)
def test_times_of_any_kind_and_size_are_shown(opened, changes, rows, end):
    schedule = dhfs.Schedule(*np.transpose(rows))
    page = opened(result_with(dhfs.Instance([schedule.end - schedule.start], **changes), schedule))
    assert f"End of the plan {end} " in text(page, "#figures") and page.locator("#gantt .bar").count() == 1
    page.get_by_label("Search").fill("1")
    assert not re.search("NaN|undefined|null|Infinity", text(page, "body") + page.locator("#schedule").inner_html())
    assert_labels_are_readable(page)


@pytest.mark.parametrize(
    ("start", "end", "ticks"),
    [
        ("2027-03-28 00:00", "2027-03-28 05:00", ["01:00", "03:00", "04:00"]),
        ("2027-10-30 23:00", "2027-10-31 02:00+01:00", ["00:00", "01:00", "02:00"]),
    ],
)
def test_dates_follow_the_plants_clock_across_a_change(opened, start, end, ticks):
    instance = dhfs.Instance(np.ones((4, 1)), start=start, time_unit="h", time_zone="Europe/Berlin")
    schedule = dhfs.Schedule(range(4), [0] * 4, [0] * 4, [0] * 4, range(4), range(1, 5))
    page = opened(result_with(instance, schedule), DESKTOP | {"timezone_id": "America/New_York"})
    assert f"End of the plan {end} " in text(page, "#figures")
    assert [row["end"] for row in saved_list(page)] == schedule.named(instance)["end_at"].tolist()
    labels = page.locator("#gantt .tick").all_text_contents()
    assert set(ticks) <= set(labels) and len(set(labels)) == len(labels)
    assert ("02:00" in labels) == ("02:00" in ticks)


def test_a_result_of_an_earlier_version_gets_a_board(opened):
    page = opened(dhfs.Result.load(Path(__file__).parents[1] / "fixtures" / "version_2" / "result"))
    assert "Rush" in text(page, "#warning") and "26 operations moved" in text(page, "#chosen")
    assert page.locator("#changes").is_hidden()


@pytest.mark.parametrize("orders", [120, pytest.param(1200, marks=pytest.mark.slow)])
def test_a_large_plan_stays_readable_at_every_zoom(opened, orders):
    page = opened(sorted_result(orders, 1))
    assert page.locator("#gantt .label").count() > 0.9 * page.locator("#gantt .bar").count()
    page.get_by_label("Search").fill(f"SO-{24000 + orders}")
    assert page.locator("#gantt .bar:not(.dimmed .bar)").count() == len(table(page, "#steps")) >= 4
    page.get_by_label("Search").fill("")
    for button in page.locator("#orders").get_by_role("button", name="Show all").all():
        button.click()
    assert page.locator("#order-list tbody tr").count() == orders
    for is_folded in (True, False):
        page.get_by_label("Fold").set_checked(is_folded)
        page.get_by_role("button", name="Whole plan").click()
        for _ in range(5):
            assert_labels_are_readable(page)
            page.evaluate("zoom(3, 0.1), drawGantt()")


def test_the_mouse_moves_and_zooms_the_chart(opened):
    page = opened(result_with(SHOP, PLAN))
    bar = bars(page, "Gate 3").first
    width = bar.bounding_box()["width"]
    page.get_by_role("button", name="Zoom in").click()
    assert bar.bounding_box()["width"] == pytest.approx(2 * width, abs=2)
    x, y = centre(bar)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 100, y, steps=3)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert centre(bar)[0] == pytest.approx(x - 100, abs=1) and page.locator("#route").is_hidden()
    page.keyboard.down("Control")
    page.mouse.wheel(0, 100)
    page.mouse.wheel(0, 100)
    expect(page.locator("#overview")).to_be_hidden()


def test_a_phone_shows_it_all_and_takes_taps_and_pinches(opened):
    page = opened(result_with(REPLANNED, PLAN), PHONE)
    page.get_by_role("button", name="Whole plan").tap()
    page.touchscreen.tap(*centre(bars(page, "Rail 2").last))
    assert column(page, "#steps", "Machine") == ["Saw", "Booth A"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert list(table(page, "#work")[0])[:4] == ["no.", "job", "start", "end"]
    assert_labels_are_readable(page)

    bar = bars(page, "Rail 2").last
    width = bar.bounding_box()["width"]
    x, y = centre(bar)
    touches = page.context.new_cdp_session(page)
    for kind, spread in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", None)):
        points = [{"x": x + side * spread, "y": y, "id": side + 1} for side in (-1, 1)] if spread else []
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.evaluate("new Promise(requestAnimationFrame)")
    assert bar.bounding_box()["width"] == pytest.approx(2 * width, rel=0.1)
