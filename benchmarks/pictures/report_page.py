"""Time the report of 20,000 runs in Chromium.

`python -m benchmarks.pictures.report_page PAGE.html`
"""

import itertools
import shutil
import sys
import time
from pathlib import Path

from rbdo_bench.studies.published import read_leaderboard, with_stored
from rbdo_bench.studies.study import Study

RUNS = 20_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def main(page: Path) -> None:
    from playwright.sync_api import sync_playwright

    from rbdo_bench.report.page import write_report

    # The shipped runs, repeated under further seeds.
    stored = with_stored(read_leaderboard().chosen())
    copies = (r | {"seed": r["seed"] + 100 * n} for n in itertools.count() for r in stored._records)
    records = list(itertools.islice(copies, RUNS))
    began = time.process_time()
    write_report(Study(records, stored._problems, stored._developed_here, stored.suites), page)
    print(f"{time.process_time() - began:.0f} CPU-seconds, {page.stat().st_size / 1e6:.1f} MB")
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        tab = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        began = time.perf_counter()
        tab.goto(page.resolve().as_uri())
        tab.wait_for_selector("main table")
        print(f"opened in {time.perf_counter() - began:.2f} s")
        began = time.perf_counter()
        tab.select_option("select", label="two-bar-truss")
        tab.wait_for_selector("figure:last-child svg")
        print(f"a problem's view in {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
