"""The suite's page, in a real browser."""

import shutil
from pathlib import Path

import pytest

import beamgym_agents

NAME = "<img src=x onerror=alert(1)> & 50%_\\end"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
def test_the_page_shows_everything_with_no_network_and_names_stay_text(small):
    from playwright.sync_api import sync_playwright

    tasks = Path("tasks.toml")
    tasks.write_text(tasks.read_text().replace("Two small arrays.", "<script>alert(2)</script>"))
    scores = beamgym_agents.suite({NAME: "entered:Best"}, tasks=tasks, out="report")
    address, events = Path("report/suite.html").resolve().as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        page.on("request", lambda request: events.append(request.url))
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: events.append(message.text))
        page.goto(address)
        rows = [row.split("\t") for row in page.locator("#standings tbody tr").all_inner_texts()]
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        text, latex = page.inner_text("body"), page.inner_text("#latex")
        losses, scripts = page.locator("td.loses").count(), page.locator("script").count()
        page.set_viewport_size({"width": 375, "height": 700})
        narrow = page.evaluate("document.documentElement.scrollWidth")
    assert events == [address] and not scripts and narrow <= 375
    assert [(row[0], row[2], row[3]) for row in rows] == [
        (score["agent"], *(f"{task['outage']:.3f}" for task in score["tasks"].values()))
        for score in scores
    ]
    assert rows[-1][0] == NAME and float(rows[-1][5].replace(",", "")) > 0
    assert len(widths) == losses == 2 and min(widths) > 500
    assert "<script>alert(2)</script>" in text
    assert r"\textgreater{} \& 50\%\_\textbackslash{}end &" in latex
    assert {line.count(" & ") for line in latex.splitlines()[1:-2]} == {4}
