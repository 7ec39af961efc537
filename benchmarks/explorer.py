"""How long a slider on `lockdown` takes to redraw the explorer, timed inside Chromium. The target is about 300 ms.

The clock runs from the slider's input event until the frame after the new text and every chart on the screen are
drawn. Each move is to a value that the server has not seen. The peer is the bare `solve` at the same values.
"""

import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable

from playwright.sync_api import Browser, Page, sync_playwright

import epiplan

MOVES = 15
MOVE = """value => new Promise(finish => {
    const [panel, slider] = ["models-result", "models-set-value_of_life"].map(id => document.getElementById(id));
    const watch = new MutationObserver(() => {
        if (panel.dataset.state === "busy") return;
        watch.disconnect();
        const drawn = panel.dataset.state === "done" && panel.querySelector("pre").textContent.includes(`=${value}`);
        requestAnimationFrame(() => setTimeout(() => finish(drawn ? performance.now() - start : null)));
    });
    watch.observe(panel, { attributeFilter: ["data-state"] });
    const start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
})"""
ALL_DRAWN = (
    "() => [...document.querySelectorAll('section .chart')].every(box => box.data) && document.querySelector('.chart')"
)


def opened(browser: Browser, address: str, height: int) -> Page:
    """Open the page and wait for its first result."""
    page = browser.new_page(viewport={"width": 1440, "height": height})
    page.goto(address)
    page.wait_for_function(ALL_DRAWN, timeout=300_000)
    return page


def solving(values: Iterable[int]) -> float:
    """Return the median milliseconds of the solver alone."""
    times = []
    for value in values:
        start = time.perf_counter()
        epiplan.solve("lockdown", method="hjb", parameters={"value_of_life": value})
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)


def measure(browser: Browser, address: str) -> None:
    """Print a row for each case."""
    print("| case | median, ms | slowest, ms | solve alone, ms | ratio |")
    print("|---|---|---|---|---|")
    cases = {
        "window of 1440 × 900": (900, "", False),
        "all five charts on the screen, with a pin": (1700, "?pin=", False),
        "while another tab plans": (900, "", True),
    }
    for first, (name, (height, query, busy)) in enumerate(cases.items(), start=21):
        values = range(first, first + 5 * MOVES, 5)
        page, other, peer, times = opened(browser, address + query, height), browser.new_page(), solving(values), []
        for value in values:
            if busy and not other.locator("#plan-result[data-state=busy]").count():
                other.goto(f"{address}?view=plan&data=example&population={5_000_000 + value}")
                other.wait_for_selector("#plan-result[data-state=busy]", timeout=300_000)
            times.append(page.evaluate(MOVE, value))
        if None in times:
            raise SystemExit("A move ended without its result.")
        median = statistics.median(times)
        print(f"| {name} | {median:.0f} | {max(times):.0f} | {peer:.0f} | {median / peer:.1f} |", flush=True)
        page.close()
        other.close()


def main() -> None:
    """Start the server as a user does, and print the table."""
    epiplan.solve("lockdown", method="hjb")
    epiplan.solve("covid", method="direct")
    command = [sys.executable, "-m", "epiplan", "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            address = re.findall(r"http://\S+", server.stdout.readline())[0]
            executable = shutil.which("chromium") or shutil.which("chromium-browser")
            quiet = ["--disable-background-networking", "--disable-component-update"]
            measure(playwright.chromium.launch(executable_path=executable, args=quiet), address)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
