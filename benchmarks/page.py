"""The smile page in Chromium: from a key press in a parameter's field to the frame with every chart redrawn."""

import statistics

from benchmarks.harness import Figure, duration
from tests.support.browser import chromium, control, new_page, settle
from tests.support.server import Server

CHANGES = 40
TARGET_SECONDS = 0.15
PRESETS = {
    "published": ("the published case", "/model/heston/xi"),
    "long-dated-fx": ("long-dated FX", "/model/heston/xi"),
    "basket": ("the basket", "/model/assets/0/vol_of_vol"),
}

# A task queued from an animation frame runs once that frame has been painted.
TIME_NEXT_KEY = """() => {
    window.redraw = new Promise((resolve) => addEventListener("keydown", ({ timeStamp }) => {
        const observer = new MutationObserver(() => {
            if (document.querySelector("[data-state=pending]")) return;
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
        });
        observer.observe(document.body, { subtree: true, attributeFilter: ["data-state"] });
    }, { once: true, capture: true }));
}"""


def redraw_seconds(page):
    page.evaluate(TIME_NEXT_KEY)
    page.keyboard.press("ArrowUp")
    milliseconds = page.evaluate("window.redraw")
    settle(page)
    return milliseconds / 1000


def run(options):
    with Server(until="/readyz") as server, chromium() as browser:
        page = new_page(browser)
        page.goto(server.url)
        for preset, (name, pointer) in PRESETS.items():
            page.select_option("#preset", preset)
            field = control(page, pointer)
            field.fill(f"{float(field.input_value()):.3f}")  # so that each press adds 0.001
            settle(page)
            times = [redraw_seconds(page) for _ in range(CHANGES)]
            slow = statistics.quantiles(times, n=20)[-1]
            yield Figure(
                f"page: key press to painted charts, {name}",
                f"{duration(statistics.median(times))} (median)",
                "",
                f"{duration(slow)} (95th percentile)",
                duration(TARGET_SECONDS),
                slow <= TARGET_SECONDS,
            )
