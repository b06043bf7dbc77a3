"""The page and its client in a real browser, with the simulated person of the source demo."""

import re
import threading
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from p300.amplifiers.feed import Block
from p300.paradigms.simulate import SPELLER_CHANNELS
from p300.service.services import open_services
from p300.settings import Settings
from p300.spelling.amplifier import Cap
from p300.spelling.recorder import Recorder
from p300.spelling.service import Service
from p300.spelling.task import Task
from p300.web.access.keys import Keyring
from tests.spelling.desk import button, p300_spell
from tests.support.access import bearer
from tests.support.server import Server

COUNT_FLASHES = """() => {
  window.flashes = 0;
  new MutationObserver(changes => flashes += changes.some(c => c.target.hasAttribute("data-lit")))
    .observe(document.body, { subtree: true, attributeFilter: ["data-lit"] });
}"""
SET_HIDDEN = """hidden => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
OWN_APP = """async url => {
  const { Speller } = await import(`${url}/static/p300.js`);
  const speller = new Speller();
  const task = { kind: "board", words: ["Tea", "Coffee", "Water"], demo_text: "Coffee" };
  return new Promise((resolve, reject) => speller
    .on("quality", () => task.kind && speller.start({ ...task }, { light() {}, rest: 500 }))
    .on("started", () => delete task.kind)
    .on("selected", ({ symbol }) => symbol === "Coffee" && speller.finish())
    .on("finished", ({ session }) => resolve(session))
    .on("error", ({ code, detail }) => code === "conflict" || reject(detail)));
}"""

TOO_FAST = """async () => {
  const speller = new (await import("/static/p300.js")).Speller();
  const [task, lit] = [{ kind: "board", words: ["A", "B", "C", "D"], groups: "lines" }, {}];
  return new Promise(resolve => {
    const light = symbols => symbols.forEach(symbol => {
      if ((lit[symbol] ??= []).push(document.timeline.currentTime) < 7) return;
      speller.close();
      resolve(lit);
    });
    const display = { light, interval: 34, duration: 17, rest: 0 };
    speller.on("quality", () => task.kind && speller.start({ ...task }, display));
    speller.on("started", () => delete task.kind);
  });
}"""


@pytest.fixture(scope="module")
def other_site(tmp_path_factory):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path_factory.mktemp("site"))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}"
        site.shutdown()


@pytest.fixture(scope="module")
def service(data_dir):
    """Another machine's, as it were, which needs a key."""
    settings = Settings(data_dir=data_dir)
    with open_services(settings) as services:
        key = Keyring(services.database).create("desk", "write")[1]
    with Server(settings) as server:
        server.key = key
        server.http.headers.update(bearer(key))
        yield server


@pytest.fixture(scope="module")
def url(confined, service, other_site):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("P300_ORIGINS", other_site)
        with p300_spell(confined, "--url", service.url, "--key", service.key) as url:
            patch.undo()
            yield url


def stays_dark(page):
    before = page.evaluate("flashes")
    page.wait_for_timeout(600)
    return page.evaluate("flashes") == before and not page.locator("[data-lit]").count()


def flashes_on(page):
    page.wait_for_function("before => flashes > before", arg=page.evaluate("flashes"))


def test_it_flashes_only_from_start_to_escape_and_pauses_for_a_hidden_or_stalled_page(page, url):
    page.goto(f"{url}/spell")
    page.evaluate(COUNT_FLASHES)
    expect(page.get_by_text("All 8 electrodes look good.")).to_be_visible()
    expect(page.get_by_text("epilepsy")).to_be_visible()
    assert stays_dark(page)
    button(page, "Start").click()
    flashes_on(page)

    page.evaluate(SET_HIDDEN, True)
    page.evaluate("document.exitFullscreen()")  # as a change of tab does
    assert stays_dark(page)
    expect(page.locator("#held")).to_contain_text("hidden")
    page.evaluate(SET_HIDDEN, False)
    flashes_on(page)

    said = page.evaluate("""async () => {
      for (const end = performance.now() + 400; performance.now() < end; );
      for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
      return document.getElementById("held").textContent;
    }""")
    assert re.search("dropping frames|No EEG", said)
    flashes_on(page)

    page.keyboard.press("Escape")
    assert stays_dark(page)
    expect(page.get_by_role("link", name="Open the session")).to_be_visible()


def test_the_demo_person_looks_at_no_cell_that_the_pointer_was_only_left_on(page, url):
    page.goto(f"{url}/spell")
    page.evaluate(COUNT_FLASHES)
    button(page, "Start").click()
    flashes_on(page)
    left_on, other = (page.locator(f"[data-symbol={symbol}]:visible") for symbol in "AB")
    left_on.hover()
    left_on.hover(position={"x": 8, "y": 8})
    expect(page.locator("[data-looked-at]")).to_have_count(0)
    for cell in (other, left_on):
        cell.hover()
        expect(cell).to_have_attribute("data-looked-at", "")
    page.keyboard.press("Escape")


def test_without_a_voice_on_the_machine_the_page_says_so_and_shows_the_sentence_large(page, url):
    page.add_init_script("""
      speechSynthesis.getVoices = () => [{ lang: "en", default: true, localService: false }];
      speechSynthesis.speak = () => { throw new Error("It used a voice from elsewhere.") };""")
    page.goto(f"{url}/spell")
    expect(page.locator("#voice")).to_contain_text("no voice")
    page.evaluate("import('/static/spell-voice.js').then(voice => voice.announce('I am cold.'))")
    expect(page.locator("[data-spoken]")).to_have_text("I am cold.")
    assert page.locator("[data-spoken]").bounding_box()["height"] == page.viewport_size["height"]


def test_the_module_holds_back_a_flash_that_would_be_a_cells_fourth_in_a_second(page, url):
    page.goto(f"{url}/spell")
    for times in page.evaluate(TOO_FAST).values():
        assert all(later - time > 990 for time, later in zip(times, times[3:], strict=False))


def test_a_copy_that_is_cut_short_is_scored_on_what_was_cued(page, url, service):
    page.goto(f"{url}/spell")
    page.get_by_role("radio", name="Copy a text").check()
    page.get_by_label("Text to copy").fill("ça")
    button(page, "Start").click()
    expect(page.locator("#problem")).to_contain_text("holds 'ç'")
    page.get_by_label("Text to copy").fill("no way")
    page.get_by_label("Speed").select_option("fast")
    button(page, "Start").click()
    expect(page.locator("[data-typed]")).not_to_be_empty()
    page.evaluate("document.exitFullscreen()")  # as Escape does in a real window
    expect(button(page, "Calibrate")).to_be_visible()
    link = page.get_by_role("link", name="Open the session").get_attribute("href")
    session = service.http.get(link.replace("/sessions", "/v1/sessions")).json()
    assert session["simulated"]
    assert session["expected"] == "NO_WAY"[: len(session["live"]["text"])]


def test_another_sites_page_selects_a_word_with_the_module(page, url, other_site):
    page.goto(other_site)
    assert page.evaluate(OWN_APP, url)["live"]["text"].endswith("Coffee")


def test_a_marker_is_sent_once_its_epoch_is_complete_so_that_no_decision_waits_for_it(service):
    cap, sent = Cap(tuple(SPELLER_CHANNELS), 256), []
    recorder = Recorder(Service(service.url, service.key), Task(), cap, True, lambda event: None)
    with closing(recorder.stream):
        recorder.add_flash(100.5, ["A"], 0)
        for first in range(0, 512, 128):
            stamps = 100 + (first + np.arange(128)) / 256
            recorder.add_block(Block(first, np.zeros((8, 128)), stamps))
            sent.append(len(recorder.unscored))
    assert sent == [0, 0, 1, 1]


def test_a_service_without_an_amplifier_says_how_to_spell(service, url):
    assert f"--url {service.url}" in service.http.get("/spell").text
    assert httpx.get(f"{url}/spell", headers={"Host": "a.example"}, trust_env=False).is_client_error
