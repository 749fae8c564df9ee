"""The report in a real browser."""

import os
import re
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


def test_groups_have_ordered_intervals_and_panels(open_report, root):
    frame = pd.read_csv(root / "experiments/data/sites.csv").replace({"site": {"a1": NAME}})
    result = ehmm.fit(frame, root / "experiments/models/wider/sites.yaml", group="site", ess=200)
    page, drifts = open_report(result), result.summary().dropna(subset="group").sort_values("q50")
    labels = page.locator("figure", has_text="drift in").locator("svg text").all_text_contents()
    expected = [label[:24] + "…" * (len(label) > 24) for label in drifts["group"]]
    assert [label for label in labels if label in expected] == expected
    assert page.locator("figure:has(svg) figcaption", has_text=NAME).count() >= 2


def test_a_screen_names_the_series_that_failed(open_report):
    frame = pd.DataFrame({"site": [NAME] * 2 + ["b"] * 6, "y": [3, -1, 2, 5, 1, 8, 4, 6]})
    with pytest.warns(ehmm.EhmmWarning):
        result = ehmm.fit(frame, "poisson_ar1", each="site", ess=200)
    page = open_report(result)
    assert "1 converged, 1 could not be fitted" in page.inner_text(".verdict") and NAME in page.inner_text("ul")
    assert len(result.series("b").draws()) > 200


def test_a_check_adds_its_findings_and_plots(open_report, root):
    frame = pd.read_csv(root / "experiments/data/nile.csv", comment="#").rename(columns={"volume": NAME})
    frame.loc[frame["year"] == 1930, NAME] = 2500
    result = ehmm.fit(frame, "local_level")
    result.check()
    page = open_report(result)
    assert "The model misses something" in page.inner_text(".checked")
    assert f"{NAME} has an outlier at time 1930" in page.inner_text(".findings") and page.locator("script").count() == 0
    plots = ("given them all", "one step ahead", "one-step residuals", "of the residuals", "PIT histogram")
    smoothed, ahead, *rest = (page.locator("figure", has_text=plot).locator("svg").bounding_box() for plot in plots)
    assert smoothed["y"] == ahead["y"] and smoothed["x"] + smoothed["width"] <= ahead["x"]
    assert all(box["height"] > 100 for box in (ahead, *rest))
    assert page.locator("figure", has_text="one-step residuals").locator("circle").count() >= 101
    assert "log marginal likelihood is" in page.inner_text(".evidence") and "sigma_obs" in page.inner_text("body")
    assert not re.search(r"\d{8}", page.locator("dd", has_text="half_normal").inner_text())


def test_a_calibration_has_a_rank_plot_for_each_parameter(open_report):
    page = open_report(ehmm.calibrate("local_level", length=10, simulations=10))
    captions = page.locator("figure:has(svg) figcaption").all_text_contents()
    assert captions[::2] == ["sigma_level: ranks", "sigma_obs: ranks"] and "10 converged" in page.inner_text("body")
    assert page.locator("figure", has_text="sigma_obs: ranks").locator("polygon").count() == 2
