"""The report in a real browser."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import ehmm

NAME = "<script>alert(1)</script>"


@pytest.fixture
def open_report():
    """Loads a report, and fails if the page complains, opens a dialog or asks for anything but itself."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"))
        page, events = browser.new_page(), []
        for event in ("console", "pageerror", "dialog", "request"):
            page.on(event, events.append)

        def load(result):
            address = (result.path / "report.html").as_uri()
            page.goto(address, wait_until="networkidle")
            assert [getattr(event, "url", event) for event in events] == [address]
            return page

        yield load
        browser.close()


def test_a_sweep_has_its_verdict_and_plots(open_report, sweep):
    page = open_report(sweep)
    assert sweep.settings[0] in page.inner_text(".verdict")
    captions = " | ".join(page.locator("figure:has(svg) figcaption").all_text_contents())
    for plot in ("against pool size", "against scaling", "Speed-up", "trace", "ranks", "autocorrelation", "posterior"):
        assert plot in captions
    assert page.locator("table.map").count() == 2
    assert page.locator("table").first.bounding_box()["y"] < page.locator("h3", has_text="Warnings").bounding_box()["y"]
    sizes = page.locator("figure", has_text="against pool size").locator("svg text").all_text_contents()
    assert "16" in sizes and "15" not in sizes
    assert "is stuck" in page.inner_text("body")
    assert page.locator("svg").first.bounding_box()["height"] > 100


def test_a_column_name_shows_as_text(open_report):
    frame = pd.DataFrame({"year": range(2001, 2011), NAME: [3, 5, 9, 4, None, 7, 12, 8, 6, 9]})
    page = open_report(ehmm.fit(frame, model="poisson_ar1", ess=200))
    assert f"{NAME}: the data" in page.inner_text("body")
    assert page.locator("script").count() == 0
