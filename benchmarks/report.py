"""The report of a 10,000-rule search: its size, and the time to write it and to open it.

    python -m benchmarks.report [FOLDER]

It needs the `dev` extra, and Chromium or Chrome on the PATH. A six-rule report is the baseline.
"""

import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import mse
from benchmarks.grids import ten_thousand_rules
from scenarios import cra4
from tests.browser import launch


def main(folder: Path) -> None:
    small = cra4.scenario()
    large = mse.change(small, rules=ten_thousand_rules(), replicates=100, keep_trajectories=False)
    with sync_playwright() as playwright:
        browser = launch(playwright)
        browser.new_page().goto("about:blank")
        for scenario in (small, large):
            results, began = mse.run(scenario), time.perf_counter()
            path = results.report(folder / str(len(scenario.rules)))
            writing, page, began = (
                time.perf_counter() - began,
                browser.new_page(),
                time.perf_counter(),
            )
            page.goto(path.resolve().as_uri())
            page.wait_for_selector("body[data-drawn]")
            print(
                f"{len(scenario.rules):6,} rules: {path.stat().st_size / 1e6:.1f} MB, written in "
                f"{writing:.1f} s, opened and drawn in {time.perf_counter() - began:.1f} s"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
