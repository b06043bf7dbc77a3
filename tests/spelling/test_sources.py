"""The page in a real browser, behind each kind of amplifier. The person is simulated."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.spelling.desk import button, p300_spell, person_at, watch


@pytest.mark.parametrize("kind", ["lsl", "rda"])
def test_a_person_who_watches_the_page_types_a_word_across_a_lost_amplifier(
    page, confined, data_dir, kind
):
    with (
        person_at(confined, kind) as (tell, source),
        p300_spell(confined, "--data-dir", data_dir, *source) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
    ):
        page.goto(f"{url}/spell")
        watch(page, "HI", tell)
        button(page, "Start").click()
        typed = page.locator("[data-typed]")
        expect(typed).to_have_text("H")
        tell("off")
        expect(page.locator("#held")).to_contain_text(re.compile("amplifier|Recorder"))
        assert page.locator("[data-lit]").count() == 0
        tell("on")
        expect(typed).to_have_text("HI")
        page.keyboard.press("Escape")
        link = page.get_by_role("link", name="Open the session").get_attribute("href")
        session = http.get(f"/v1/sessions/{link.rpartition('/')[2]}").json()
        again = http.post(f"/v1/sessions/{session['id']}/reclassify", json={}).json()
    assert (session["status"], session["live"]["text"]) == ("done", "HI")
    assert again["text"] == session["text"] == "HI"


def test_brainflows_synthetic_board_feeds_the_page(page, confined, data_dir):
    pytest.importorskip("brainflow", reason="install the brainflow extra")
    with p300_spell(confined, "--data-dir", data_dir, "--source", "brainflow:synthetic") as url:
        page.goto(f"{url}/spell")
        expect(page.get_by_text("16 electrodes at 250 Hz")).to_be_visible()
        expect(page.locator("[data-quality=good]").first).to_be_visible()
        button(page, "Start").click()
        page.wait_for_function("() => document.getElementById('sure').value > 0")
