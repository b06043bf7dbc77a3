"""The page in a real browser, behind each kind of amplifier. The person is simulated."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.spelling.desk import button, look_at, p300_spell, person_at, watch

# A headless browser has no voices. The default one of these would send the text elsewhere.
VOICES = """
  window.said = [];
  window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text } };
  speechSynthesis.speak = speech => said.push([speech.text, speech.voice.name]);
  speechSynthesis.getVoices = () => [
    { name: "far", lang: "en-US", default: true, localService: false },
    { name: "here", lang: "en-GB", localService: true },
  ];"""


def types_across_a_lost_amplifier(page, tell):
    watch(page, "HI", tell)
    button(page, "Start").click()
    typed = page.locator("[data-typed]")
    expect(typed).to_have_text("H")
    tell("off")
    expect(page.locator("#held")).to_contain_text(re.compile("amplifier|Recorder"))
    assert page.locator("[data-lit]").count() == 0
    tell("on")
    expect(typed).to_have_text("Hi")


def test_a_person_behind_a_recorder_types_a_word(page, confined, data_dir):
    with (
        person_at(confined, "rda") as (tell, source),
        p300_spell(confined, "--data-dir", data_dir, *source) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as http,
    ):
        page.goto(f"{url}/spell")
        types_across_a_lost_amplifier(page, tell)
        page.keyboard.press("Escape")
        link = page.get_by_role("link", name="Open the session").get_attribute("href")
        session = http.get(f"/v1/sessions/{link.rpartition('/')[2]}").json()
        again = http.post(f"/v1/sessions/{session['id']}/reclassify", json={}).json()
        assert "Characters a minute" in http.get(f"/sessions/{session['id']}").text
    assert 1 < session["live"]["characters_a_minute"] < 60
    assert (session["status"], session["live"]["text"]) == ("done", "Hi")
    assert again["text"] == session["text"] == "Hi"


def test_a_person_converses_over_lsl_with_no_click_after_start(page, confined, data_dir):
    typed, spoken, asleep = map(page.locator, ("[data-typed]", "[data-spoken]", "[data-asleep]"))
    page.add_init_script(VOICES)
    with (
        person_at(confined, "lsl") as (tell, source),
        p300_spell(confined, "--data-dir", data_dir, *source) as url,
    ):
        page.goto(f"{url}/spell")
        page.get_by_label("Who is spelling").fill("ann")
        page.get_by_label("Words and phrases").fill("Tea, please\nTurn me over")
        types_across_a_lost_amplifier(page, tell)
        look_at(page, "<speak>")
        expect(spoken).to_have_text("Hi")
        look_at(page, "<sleep>")
        expect(asleep).to_be_attached()
        look_at(page, "<phrases>", wakes=True)
        expect(page.get_by_text("Tea, please", exact=True)).to_be_visible()
        look_at(page, "<phrase 1>")
        expect(spoken).to_have_text("Tea, please")
        assert page.evaluate("said") == [["Hi", "here"], ["Tea, please", "here"]]

        page.reload()
        expect(typed).to_have_text("Hi Tea, please.")
        expect(page.get_by_label("Words and phrases")).to_have_value("Tea, please\nTurn me over\n")
        assert "please" not in page.evaluate("JSON.stringify([localStorage, sessionStorage])")
        page.get_by_role("radio", name="Copy a text").check()
        expect(typed).to_be_empty()
        page.get_by_role("radio", name="My own words").check()
        button(page, "Clear").click()
        button(page, "Undo").click()
        expect(typed).to_have_text("Hi Tea, please.")
        page.get_by_label("Who is spelling").fill("bob")
        page.keyboard.press("Tab")
        expect(page.get_by_label("Words and phrases")).to_have_value(re.compile("^Yes"))
        expect(typed).to_be_empty()


def test_brainflows_synthetic_board_feeds_the_page(page, confined, data_dir):
    pytest.importorskip("brainflow", reason="install the brainflow extra")
    with p300_spell(confined, "--data-dir", data_dir, "--source", "brainflow:synthetic") as url:
        page.goto(f"{url}/spell")
        expect(page.get_by_text("16 electrodes at 250 Hz")).to_be_visible()
        expect(page.locator("[data-quality=good]").first).to_be_visible()
        button(page, "Start").click()
        page.wait_for_function("() => document.getElementById('sure').value > 0")
