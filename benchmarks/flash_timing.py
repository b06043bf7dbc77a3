"""How closely the speller's stored markers follow the frames that showed their flashes.

    python -m benchmarks.flash_timing [FLASHES]

Headless Chromium runs /spell behind an LSL outlet on loopback, which stamps chunks on arrival. The
truth is the browser's own presentation time of each flash's frame, by its Element Timing, which the
page does not use. No screen takes part, so a screen's own delay is not measured.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import sync_playwright

from tests.spelling.desk import button, p300_spell, person_at
from tests.spelling.person import SFREQ
from tests.streaming.confined import confined_to

FRAME_MS = 1000 / 60
# A new piece of text is painted in the same frame as each flash, and the browser reports when.
PROBE = """() => {
  window.presented = {};
  window.flashes = 0;
  const probe = document.querySelector("#stage footer").appendChild(document.createElement("p"));
  new MutationObserver(changes => {
    if (!changes.some(change => change.target.hasAttribute("data-lit"))) return;
    const text = Object.assign(document.createElement("div"), { textContent: flashes });
    text.setAttribute("elementtiming", flashes++);
    probe.replaceChildren(text);
  }).observe(document.body, { subtree: true, attributeFilter: ["data-lit"] });
  new PerformanceObserver(list => {
    for (const entry of list.getEntries()) presented[entry.identifier] = entry.renderTime;
  }).observe({ type: "element" });
}"""


def flash(url, count):
    """For each flash whether the page gave it a time, when it was presented, and the session."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        page, sent = browser.new_page(viewport={"width": 640, "height": 400}), []
        page.set_default_timeout(0)
        page.on("websocket", lambda socket: socket.on("framesent", lambda f: sent.append(f)))
        page.goto(f"{url}/spell")
        page.evaluate(PROBE)
        button(page, "Start").click()
        page.wait_for_function("count => flashes >= count", arg=count, polling=500)
        page.keyboard.press(" ")
        page.wait_for_timeout(2000)  # for the last flashes' EEG
        page.keyboard.press("Escape")
        link = page.get_by_role("link", name="Open the session").get_attribute("href")
        presented = page.evaluate("presented")
        browser.close()
    timed = [m["time"] is not None for m in map(json.loads, sent) if m["type"] == "shown"]
    moments = [presented.get(str(n), np.nan) for n in range(len(timed))]
    return np.array(timed), np.array(moments), link.rpartition("/")[2]


def stored_samples(url, session):
    samples, query = [], {"limit": 1000}
    while query.get("cursor", True):
        page = httpx.get(
            f"{url}/v1/sessions/{session}/epochs", params=query, trust_env=False
        ).json()
        samples += [epoch["sample"] for epoch in page["items"]]
        query["cursor"] = page["next"]
    return np.array(samples)


def main(count):
    with tempfile.TemporaryDirectory() as folder:
        confined = confined_to(Path(folder))
        with (
            person_at(confined, "lsl") as (_, source),
            p300_spell(confined, "--data-dir", Path(folder) / "data", *source) as url,
        ):
            timed, presented, session = flash(url, count)
            samples = stored_samples(url, session)
    errors = samples * 1000 / SFREQ - presented[timed]
    errors = np.abs(errors - np.nanmedian(errors))  # One that was never presented is a miss.
    print("| flashes | left out by the page | markers within a frame | median | 99th percentile |")
    print("| --- " * 5 + "|")
    print(
        f"| {len(timed)} | {np.sum(~timed)} | {np.mean(errors <= FRAME_MS):.1%} "
        f"| {np.nanmedian(errors):.1f} ms | {np.nanpercentile(errors, 99):.1f} ms |"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
