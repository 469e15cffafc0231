import math
import os
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

from pipeline.reports.html import render
from pipeline.reports.page.blocks import scale_over
from pipeline.reports.page.diagrams import distance_for_lens

ODD_NAMES = (
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "{{ 7*7 }}\x1b[31m\u202e",
    "W" * 90,
)
CHECKS = [
    {"name": "Small overlap", "outcome": "undecided", "message": "It is near the limit."},
    {"name": ODD_NAMES[0], "outcome": "fail", "message": ODD_NAMES[1]},
]


class Page(HTMLParser):
    def __init__(self, report):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(re.sub(r"<style>.*?</style>", "", render(report), flags=re.DOTALL))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def having(self, tag, kind=None):
        return [found for name, found in self.elements if name == tag and kind in (None, found.get("class"))]

    @property
    def sections(self):
        return [section["id"] for section in self.having("section")]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def test_a_full_report_has_every_section_in_order(make_report):
    page = Page(make_report(basis="review", runs=6, checks=CHECKS))
    assert (
        " ".join(page.sections)
        == "overlap new adjustment uncertainty scores weights inputs checks trend next"
    )
    assert page.text.index("About 4,120 people are on both lists") < page.text.index("Checked by review")
    assert "Checks: 1 failed, 1 undecided" in page.text
    assert "What the review found" in page.text
    assert len(page.having("circle", "alarm")) == 1


def test_sections_with_nothing_to_show_are_left_out(make_report):
    report = make_report(basis="unadjusted", shared=0, trend=[])
    del report["matcher"]["fields"]
    report["scores"]["bins"] = []
    for overlap in report["overlaps"].values():
        overlap["uncertainty"] = dict.fromkeys(overlap["uncertainty"], 0.0)
    assert Page(report).sections == ["overlap", "new", "inputs", "next"]


def test_it_states_how_each_file_was_laid_out(make_report):
    report = make_report()
    report["lists"]["subscribers"]["input"] |= {"separator": "semicolon", "header_row": 3}
    report["lists"]["prospects"]["input"] = {"format": "excel", "sheet": "March", "header_row": 0}
    text = Page(report).text
    assert "csv · utf-8 · separator: semicolon · header on row 3" in text
    assert "excel · sheet: March · no header" in text


def test_keys_in_advice_are_set_as_code(make_report):
    report = make_report()
    assert "<code>columns</code>" in render(report) and "`" not in Page(report).text


def test_warnings_reach_the_reader(make_report):
    assert (
        "Rows were set aside."
        in Page(make_report(warnings=[{"code": "x", "message": "Rows were set aside."}])).text
    )


@pytest.mark.parametrize(("lists", "circles", "upsets"), [(2, 2, 0), (3, 3, 0), (4, 0, 1), (12, 0, 1)])
def test_venn_for_few_lists_and_upset_for_many(make_report, lists, circles, upsets):
    page = Page(make_report("abcdefghijkl"[:lists], shared=400))
    assert (len(page.having("circle", "set")), len(page.having("table", "upset"))) == (circles, upsets)


def test_three_circles_have_each_count_in_its_own_region(make_report):
    report = make_report(("z", "m", "a"))
    for value, cell in enumerate(report["cells"].values(), 101):
        cell["count"] = {"value": value, "low": value, "high": value, "se": 0}
    circles = dict(zip(report["lists"], Page(report).having("circle", "set"), strict=True))
    labels = re.findall(r'<text x="([\d.]+)" y="([\d.]+)">(10\d)</text>', render(report))
    assert len(labels) == 7
    for x, y, text in labels:
        inside = [
            name
            for name, c in circles.items()
            if math.dist((float(x), float(y)), (float(c["cx"]), float(c["cy"]))) < float(c["r"])
        ]
        assert report["cells"]["&".join(sorted(inside))]["count"]["value"] == int(text)


@pytest.mark.parametrize("part", [0, 0.05, 0.5, 1])
def test_two_circles_share_the_right_area(part):
    area = part * math.pi * 0.6**2
    distance = distance_for_lens(1, 0.6, area)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 801)] * 2)
    counted = 4 * np.mean((np.hypot(x, y) < 1) & (np.hypot(x - distance, y) < 0.6))
    assert counted == pytest.approx(area, abs=0.01)


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e9, 1e9), st.floats(0, 1e9), st.integers(2, 6))
def test_an_axis_covers_its_figures(low, width, steps):
    scale = scale_over(low, low + width, steps)
    assert -1e-6 <= scale.at(low) <= scale.at(low + width) <= 100 + 1e-6
    assert 2 <= len(scale.ticks()) <= steps + 1


@pytest.mark.parametrize("lists", [2, 3, 4])
def test_odd_names_stay_text(make_report, lists):
    report = make_report(ODD_NAMES[:lists], basis="review", runs=3, checks=CHECKS)
    report["warnings"] = [{"code": "x", "message": ODD_NAMES[1]}]
    report["lists"][ODD_NAMES[0]]["columns"]["surname"] = ODD_NAMES[1]
    page = Page(report)
    assert not page.having("script") and not page.having("img")
    assert not any(name.startswith("on") for _, found in page.elements for name in found)
    assert all(name in page.text for name in ODD_NAMES[:2])
    assert not {"\x1b", "\u202e"} & set(render(report))


def test_every_picture_is_described_or_hidden(make_report):
    pictures = Page(make_report(basis="review", runs=3)).having("svg")
    outermost = [picture for picture in pictures if "preserveaspectratio" not in picture]
    assert outermost and all(each.get("aria-label") or each.get("aria-hidden") for each in outermost)


@pytest.mark.parametrize("names", [ODD_NAMES[2:], ODD_NAMES[1:], (*ODD_NAMES, *"abcdefgh")], ids=len)
def test_it_fits_a_phone_and_paper_and_asks_for_nothing(browser, make_report, tmp_path, names):
    path = tmp_path / "report.html"
    path.write_text(render(make_report(names, shared=400, basis="review", runs=3, checks=CHECKS)), "utf-8")
    page, events = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(path.as_uri())
    assert events == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.eval_on_selector_all(".scroll", "all => all.every(it => it.scrollWidth <= it.clientWidth)")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 672, "height": 1000})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") == 672
