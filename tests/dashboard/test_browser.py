"""The dashboard as a person uses it. The ``page`` fixture also checks the console and the hosts."""

import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from p300.paradigms.simulate import simulate
from p300.reading import gather
from p300.storage.database import Database
from p300.web.access.keys import Keyring
from tests.reading.test_tables import saved
from tests.shared_data import DATA, needs_data
from tests.support.eeg import SPELLER, classify, eeg_files
from tests.support.server import PATIENCE
from tests.support.waiting import until

SESSION = re.compile(r"/sessions/[0-9a-f]{32}")


def choose(page, files):
    payloads = [{"name": n, "mimeType": "text/plain", "buffer": c} for n, c in files.items()]
    page.locator("#files").set_input_files(payloads)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def shown_session(page, server):
    page.wait_for_url(SESSION)
    return server.http.get("/v1" + SESSION.search(page.url)[0]).json()


@needs_data
def test_a_real_recording_is_uploaded_classified_and_plotted(page, server):
    page.goto("/")
    page.locator("#files").set_input_files(
        list(gather(DATA / "bnci2015-003/s8-test.vhdr").values())
    )
    expect(page.locator("#found")).to_contain_text("8 channels")
    expect(page.locator("#found")).to_contain_text("900 stimulus markers")
    expect(page.get_by_label("columns first")).to_be_checked()
    press(page, "Classify")

    session = shown_session(page, server)
    assert sum(a == b for a, b in zip(session["text"], "WATER", strict=True)) >= 4
    expect(page.locator("#text")).to_have_text(session["text"])
    expect(page.locator(".symbols .glyph")).to_have_text(list(session["text"]))
    expect(page.locator(".grid .leader bdi")).to_have_text(session["text"][0])
    expect(page.locator(".plot.erp")).to_have_count(8)
    expect(page.locator(".plot.erp .band")).to_have_count(16)
    target, other = (page.locator(f".plot.erp .line.{kind}").first for kind in ("first", "second"))
    assert target.bounding_box()["width"] > 150
    assert target.bounding_box()["height"] > other.bounding_box()["height"] > 0
    expect(target).to_have_css("stroke-dasharray", "none")
    expect(other).not_to_have_css("stroke-dasharray", "none")

    page.get_by_label("True text").fill("WATER")
    press(page, "Save")
    expect(page.get_by_role("img", name="The ROC curve")).to_be_visible()
    expect(page.get_by_role("img", name="Transfer rate after each of 15")).to_be_visible()
    page.locator(".menu summary").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Epochs as CSV").click()
    assert len(download.value.path().read_text(encoding="utf-8-sig").splitlines()) == 901


def test_a_replayed_stream_types_a_word_on_the_page(page, server, tmp_path):
    for name, content in eeg_files(SPELLER, "HELLO", repetitions=6).items():
        (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-m", "p300", "replay", str(tmp_path / "eeg.vhdr"), "--speed", "10"]
    command += ["--url", server.url, "--paradigm", SPELLER, "--subject", "watched"]
    command += ["--stop-at", "0.999"]

    def typed():
        items = server.http.get("/v1/sessions?subject=watched").json()["items"]
        return items[0]["text"] if items else ""

    page.goto("/live")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            replay = psutil.Process(process.pid)  # Held still while a slow browser catches up.
            until(typed)
            replay.suspend()
            page.get_by_role("link", name="watched").click()
            expect(page.locator("#text")).to_have_text(re.compile("^H"))
            page.evaluate("window.sameLoad = true")
            before = typed()
            replay.resume()
            after = until(lambda: typed() != before and typed())
            replay.suspend()
            expect(page.locator("#text")).to_have_text(re.compile(f"^{after}"))
            expect(page.locator("h1 .tag")).to_have_text(["Live", "Simulated"])
            expect(page.locator(".grid td")).to_have_count(36)
            assert page.evaluate("window.sameLoad")
            replay.resume()
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    expect(page.locator(".plot.erp")).to_have_count(8)
    expect(page.locator("#text")).to_have_text("HELLO")
    expect(page.get_by_role("img", name="The probability of the leading symbols")).to_be_visible()


def test_the_simulated_recording_is_classified_by_keyboard_alone(page):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return expect(page.locator(":focus")).to_have_css("outline-style", "solid")
        pytest.fail(f"Tab never reaches {selector}")

    page.goto("/")
    tab_to("#example")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Classify", exact=True)).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("HELLO Simulated")
    page.wait_for_load_state()
    tab_to(".symbols a")
    for key in ("End", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#evidence h3")).to_have_text("Posterior of selection 4")
    expect(page.locator(".grid .leader bdi")).to_have_text("L")
    expect(page).to_have_url(re.compile("selection=4"))


def test_a_long_sessions_waveforms_follow_and_disturb_nothing(page, server):
    session = classify(server.http, eeg_files(SPELLER, "HELLO_WORLD" * 3), SPELLER)
    held = []
    page.route("**/*whole=1", lambda route: held.append(route))
    with page.expect_request("**/*whole=1"):
        page.goto(f"/sessions/{session['id']}")
    expect(page.locator("#waveforms")).to_contain_text("take a moment")
    page.locator("[name=subject]").fill("ann")
    page.locator(".symbols a").nth(1).click()
    expect(page.locator("#evidence")).to_contain_text("Posterior of selection 2")
    held[0].continue_()
    expect(page.locator(".plot.erp")).to_have_count(8)
    expect(page.locator("#quality")).to_contain_text("Typical SD")
    expect(page.locator("#evidence")).to_contain_text("Posterior of selection 2")
    expect(page.locator("[name=subject]")).to_have_value("ann")


def test_mistakes_are_told_in_words_and_can_be_put_right(page, server):
    page.refusals.append(422)
    files = eeg_files(seed=1)
    late = {"eeg.eeg": files.pop("eeg.eeg")}
    page.goto("/")
    choose(page, files)
    expect(page.get_by_role("alert")).to_contain_text("eeg.eeg")
    drop = page.evaluate_handle(
        """bytes => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([Uint8Array.from(bytes, c => c.charCodeAt(0))], "eeg.eeg"));
            return transfer;
        }""",
        late["eeg.eeg"].decode("latin-1"),
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": drop})
    expect(page.get_by_label("Guess the number")).to_be_checked()

    page.get_by_label("rows first").check()
    press(page, "Classify")
    expect(page.get_by_role("alert")).to_contain_text("do not fit")

    page.get_by_label("Your own grid").check()
    page.locator("#grid").fill("ABC\nDEF\nYES NO HELP")
    page.locator("#singles").fill("1-8")
    press(page, "Classify")
    expect(page.get_by_role("alert")).to_contain_text("The grid has 9 symbols")
    page.locator("#singles").fill("1-9")
    page.get_by_text("Model and options").click()
    page.locator("#split-repetitions").fill("8")
    press(page, "Classify")
    session = shown_session(page, server)
    expect(page.locator("#text")).to_have_text("YES")

    page.wait_for_load_state()
    page.locator(".picker label").first.click()
    expect(page.locator(".line.lead title")).to_have_text(["A"] * 3)
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete this session")
    page.wait_for_url("**/sessions")
    assert server.http.get(f"/v1/recordings/{session['recording']}").status_code == 404


def test_a_headsets_oddball_is_given_its_rate_targets_and_electrodes(page, server):
    page.refusals.append(422)
    eeg = simulate("oddball", "", channels=["Fz", "Cz", "Pz", "Oz"])
    words = {marker.sample: "rare, red" if marker.code == 2 else "9" for marker in eeg.markers}
    rows = [[*np.round(row, 2), words.get(n, 0)] for n, row in enumerate(eeg.data.T.tolist())]
    page.goto("/")
    choose(page, {"simulated.csv": saved([["EEG 1", "EEG 2", "EEG 3", "EEG 4", "Trig"], *rows])})
    expect(page.get_by_role("alert")).to_contain_text("sampling rate")
    page.keyboard.type(f"{eeg.sfreq:g}\n")
    expect(page.get_by_label("9 is a non-target")).to_be_checked()
    page.get_by_label("rare, red is a non-target").check()
    press(page, "Classify")
    expect(page.get_by_role("alert")).to_contain_text("Tick at least one")

    page.get_by_label("rare, red is a target").check()
    page.get_by_text("Channels and timing").click()
    page.get_by_label("Rename channels").fill("EEG 1=Fz, 2=Cz, 3=Pz, 4=Oz")
    page.get_by_label("Bad channels").fill("Oz")
    page.get_by_label("Delay, ms").fill("0")
    press(page, "Classify")
    session = shown_session(page, server)
    assert session["epochs"]["total"] == len(eeg.markers)
    assert (session["options"]["bad_channels"], session["options"]["delay_ms"]) == (["Oz"], 0)
    expect(page.locator("#measures tbody th")).to_have_text(["Fz", "Cz", "Pz"])


def test_a_calibration_is_started_followed_and_used(page, server):
    session = classify(server.http, eeg_files(SPELLER, "HI"), SPELLER, expected="HI", subject="p01")
    page.goto(f"/sessions/{session['id']}")
    page.get_by_role("link", name="Calibrate").click()
    page.wait_for_url("**/calibrate?*")
    page.locator("[name=name]").fill("p01-speller")
    press(page, "Start calibration")
    page.get_by_role("link", name="p01-speller:1").click()
    page.wait_for_url("**/models/p01-speller:1")
    page.get_by_label("an alias").fill("study-2")
    press(page, "Set alias")
    expect(page.locator("#versions .tag")).to_have_text(["production", "study-2"])

    page.goto(f"/sessions/{session['id']}")
    page.get_by_label("Another model").select_option("p01-speller")
    press(page, "Classify again")
    expect(page.locator(".byline")).to_contain_text("p01-speller:1")

    other = classify(server.http, eeg_files(SPELLER, "HO", seed=3), SPELLER, expected="HO")
    page.goto("/compare?model=p01-speller&model=speller-default")
    expect(page.locator(f"#s-{session['id']}")).to_have_count(0)
    page.locator(f"#s-{other['id']}").check()
    press(page, "Decode the ticked with both")
    expect(page.locator("#trial")).to_contain_text("Symbols right, of 2")

    for made in server.http.get("/v1/sessions?model=p01-speller").json()["items"]:
        server.http.delete(f"/v1/sessions/{made['id']}")
    assert server.http.delete("/v1/models/p01-speller").status_code == 204
    page.goto("/models")
    expect(page.locator("#job-list")).to_contain_text("p01-speller:1 Deleted")
    expect(page.get_by_role("link", name="p01-speller")).to_have_count(0)


def test_no_page_is_wider_than_a_phone(page, server):
    session = classify(server.http, expected="7", subject="W" * 128)
    page.set_viewport_size({"width": 360, "height": 700})
    for address in [
        *("/", f"/?recording={session['recording']}", "/sessions", f"/sessions/{session['id']}"),
        *("/live", "/models", "/models/gtn-default", "/compare?model=gtn-lda&model=gtn-default"),
        *("/calibrate", "/overview?simulated=true", "/sign-in"),
    ]:
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, address


def test_a_key_signs_in_and_out(page, server):
    with closing(Database(server.settings.database)) as database:
        keyring = Keyring(database)
        try:
            _, key = keyring.create("bench", "read")
            page.goto("/overview")
            for attempt in ("wrong", key):
                page.get_by_label("API key").fill(attempt)
                press(page, "Sign in")
                if attempt != key:
                    expect(page.get_by_role("alert")).to_contain_text("not known")
            expect(page.locator("h1")).to_have_text("Overview")
            press(page, "Sign out")
            expect(page.locator("h1")).to_have_text("Sign in")
        finally:
            keyring.forget_all()
    assert '"route": "/sign-in"' in server.log
    assert key not in server.log
