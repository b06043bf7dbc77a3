"""Every kind of session has its page."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from p300.decoder import Decoder
from p300.paradigms.simulate import simulate
from p300.reading import gather
from p300.reading.writer import brainvision_files
from p300.service.recordings import Recordings
from p300.service.views import Views
from p300.storage import sessions
from p300.storage.records import Live
from tests.dashboard.pages import Page
from tests.shared_data import DATA, needs_data
from tests.support.eeg import DIGITS, SPELLER, classify, eeg_files

pytestmark = pytest.mark.sqlite_only
ERP, TRACE, ROC = "Average response on", "The probability of the leading", "The ROC curve"


def page_of(client, session, **params):
    return Page(client, f"/sessions/{session['id']}", **params)


def real(client, file, paradigm, **fields):
    files = {name: path.read_bytes() for name, path in gather(DATA / file).items()}
    return classify(client, files, paradigm, **fields)


def test_digits_show_a_waveform_for_each_and_gain_figures_with_their_truth(client):
    session = classify(client)
    page = page_of(client, session)
    assert page.plots(ERP) == [f"{ERP} {name}, in µV against ms" for name in ("Fz", "Cz", "Pz")]
    assert sum(style.startswith("line choice") for style in page.all("path", "class")) == 3 * 9
    assert "7 n = 8" in page.text
    assert "The true text is not known. The decided symbol is 7" in page.text
    assert "no evidence of accuracy" in page.text
    assert "after each of 72 flashes. 7 ends at" in page.plots(TRACE)[0]
    assert not page.plots(ROC)

    metrics = client.patch(f"/v1/sessions/{session['id']}", json={"expected": "3"}).json()[
        "metrics"
    ]
    page = page_of(client, session)
    assert "The true symbol is 3" in page.text
    assert "The person meant 3" in page.text
    assert "Target {tp} {fn} Non-target {fp} {tn}".format(**metrics["confusion"]) in page.text
    assert page.plots(ROC) == [f"{ROC}, with an area of {metrics['auc']:.2f} under it"]
    assert page.plots("Accuracy after each of 8 repetitions")


def test_targets_follow_the_truth_or_else_the_decisions(client, services):
    session = classify(client, eeg_files(SPELLER, "HI"), SPELLER)
    views = Views(services)

    def difference(expected):
        amended = services.sessions.amend(session["id"], expected=expected)
        waves = views.look(amended, 0, False)[1].waveforms
        target, other = waves.erps[waves.channels.index("Pz")].mean
        return waves.basis, waves.erps[0].trials.tolist(), np.abs(target - other).max()

    basis, trials, decided = difference(None)
    assert (session["text"], basis, trials) == ("HI", "decisions", [32, 160])
    assert "targets are the flashes of the decided symbols" in page_of(client, session).text
    assert difference("HI") == ("truth", trials, decided)
    assert difference("H")[1] == [16, 80]
    assert difference("99")[2] < decided


def test_each_selection_has_its_trace_which_ends_at_the_stored_decision(client, services):
    text = "THE_QUICK_BROWN_FOX_JUMPS_OVER_THE_LAZY_DOG"
    session = classify(client, eeg_files(SPELLER, text, repetitions=3), SPELLER, repetitions=2)
    views, made = Views(services), services.sessions.get(session["id"])
    for index in (0, 42):
        stored = list(session["decisions"][index]["probabilities"].values())
        assert views.look(made, index)[0].shape == (24, 36)
        assert views.look(made, index)[0][-1] == pytest.approx(stored, abs=1e-6)
    assert "Posterior of selection 43" in page_of(client, session, selection=43).text
    assert "no selection 44" in page_of(client, session, selection=44, status=404).text


def test_a_trace_follows_the_stored_stops_and_does_not_look_for_them_again(
    client, services, monkeypatch
):
    made = classify(client, eeg_files(SPELLER, "HI"), SPELLER, stop_at=0.9)
    monkeypatch.delattr("p300.decoding.offline.replay")
    trace, _ = Views(services).look(services.sessions.get(made["id"]), 1)
    decision = made["decisions"][1]
    assert len(trace) == round(12 * decision["rounds"]) < 96
    assert trace[-1] == pytest.approx(list(decision["probabilities"].values()), abs=1e-4)


def test_no_trace_is_drawn_that_contradicts_the_stored_decision(client, services):
    session = services.sessions.get(classify(client)["id"])
    even = replace(session.decisions[0], probabilities=dict.fromkeys("123456789", 1 / 9))
    assert Views(services).look(session, 0)[0] is not None
    assert Views(services).look(replace(session, decisions=(even,)), 0)[0] is None


def test_clicks_neither_read_nor_decode_the_recording_again(client, monkeypatch):
    session = classify(client, eeg_files(SPELLER, "HI"), SPELLER)
    page_of(client, session)
    monkeypatch.setattr(Decoder, "decode", None)
    with monkeypatch.context() as patch:
        patch.setattr(Recordings, "load", None)
        assert page_of(client, session, selection=2).plots(TRACE)
        assert Page(client, f"/parts/sessions/{session['id']}/evidence?selection=2").plots(TRACE)
    client.patch(f"/v1/sessions/{session['id']}", json={"expected": "HO"})
    assert "showed the true symbol" in page_of(client, session).text


@pytest.mark.parametrize("given", [None, 100])
def test_erps_are_drawn_with_the_delay_and_latency_without_one_that_was_found(
    client, services, given
):
    made = services.sessions.get(classify(client, eeg_files("oddball", ""), "oddball")["id"])

    def peaks(delay_ms, options):
        session = replace(made, signal=replace(made.signal, delay_ms=delay_ms), options=options)
        view = Views(services).look(session, 0, False)[1]
        target, other = view.waveforms.erps[-1].mean
        drawn = view.waveforms.times[(target - other).argmax()] * 1000
        return np.array([drawn, view.measures.peaks[-1].latency_ms])

    late = peaks(100, made.options.model_copy(update={"delay_ms": given}))
    assert peaks(0, made.options) - late == pytest.approx([100, given or 0], abs=2)


def test_a_long_session_opens_without_reading_its_eeg(client, monkeypatch):
    session = classify(client, eeg_files(SPELLER, "HI"), SPELLER, expected="HI")
    monkeypatch.setattr("p300.web.dashboard.routes.sessions._MANY_EPOCHS", 100)
    with monkeypatch.context() as patch:
        patch.delattr(Recordings, "load")
        page = page_of(client, session)
    assert "Decided for H" in page.text
    assert "cannot be redrawn" not in page.text
    assert (len(page.plots(ERP)), len(page.plots(ROC))) == (0, 1)
    page = page_of(client, session, whole=1)
    assert (len(page.plots(ERP)), len(page.plots(TRACE))) == (8, 1)


def test_renamed_channels_are_shown_under_their_electrodes(client):
    eeg = replace(simulate(DIGITS, "7"), channels=("A", "B", "C"))
    page = page_of(client, classify(client, brainvision_files(eeg, "eeg"), rename="1=Fz,2=Cz,3=Pz"))
    assert page.plots(ERP) == [f"{ERP} {name}, in µV against ms" for name in ("Fz", "Cz", "Pz")]
    assert "Used Fz, Cz, Pz Delay" in page.text


def test_a_streams_page_shows_what_was_typed_before_the_revision(client, services):
    session = services.sessions.get(classify(client, expected="7")["id"])
    typed = Live("3", (replace(session.decisions[0], symbol="3"),), {"correct": 0, "selections": 1})
    for live, expected in [
        (typed, ["3 Typed live", "Symbols right 0 of 1 Live", "Revised with hindsight: 7, 1 of 1"]),
        (None, ["7 Revised", "1 of 1 With hindsight", "What was typed at the time was not kept"]),
    ]:
        with services.database.write() as connection:
            sessions.update(connection, replace(session, source="stream", live=live))
        text = page_of(client, {"id": session.id}).text
        assert [piece for piece in expected if piece not in text] == []


def test_a_blank_is_not_the_lowest_confidence(client, services):
    session = services.sessions.get(classify(client)["id"])
    decisions = tuple(
        replace(session.decisions[0], confidence=confidence, abstained=confidence < 0.5)
        for confidence in (0.97, 0.13, 0.83)
    )
    with services.database.write() as connection:
        sessions.update(
            connection, replace(session, source="stream", live=Live("77", decisions, {}))
        )
    assert "Lowest confidence 83%" in page_of(client, {"id": session.id}).text
    assert "83%" in Page(client, "/sessions").text


def test_an_oddball_has_scores_and_no_symbols(client):
    page = page_of(client, classify(client, eeg_files("oddball", ""), "oddball"))
    assert (len(page.plots(ERP)), len(page.plots(ROC)), len(page.plots(TRACE))) == (3, 1, 0)
    assert "Non-target n = " in page.text
    assert "Targets and non-targets differ, by a permutation test" in page.text


def test_a_paradigm_without_a_grid_is_laid_out_anyway(client):
    paradigm = json.dumps({"flashes": {"1": ["YES"], "2": ["NO"], "3": [" "]}})
    page = page_of(client, classify(client, eeg_files(paradigm, "NOYES"), paradigm))
    assert page.all("td", "title") == ["YES", "NO", " "]
    assert "␣" in page.text
    assert "NO YES Simulated" in page.text


def test_faults_and_rejections_are_named(client):
    eeg = simulate(DIGITS, "7", repetitions=4, channels=["Fz", "Cz", "Pz", "Oz", "P3"])
    data = eeg.data.copy()
    data[3], data[1, eeg.markers[5].sample + 50] = 0, 3000
    data[4] *= 50
    session = classify(
        client, brainvision_files(replace(eeg, data=data), "eeg"), model="gtn-default:1"
    )
    page = page_of(client, session, channels="all")
    assert "1 of 36 epochs rejected" in page.text
    assert "µV on Cz 1" in page.text
    assert "Oz 0.00 µV Flat unused" in page.text
    assert "Noisy unused" in page.text
    assert page.text.count("(own scale)") == page.text.count("P3 (own scale)") == 1
    assert page.all("rect", "x") == ["5"]


def test_a_session_whose_eeg_is_gone_shows_what_is_stored(client, settings):
    session = classify(client, expected="7")
    shutil.rmtree(settings.data_dir / "store/recordings")
    page = page_of(client, session)
    assert "No waveforms can be drawn" in page.text
    assert "Decided for 7" in page.text
    assert (len(page.plots(ERP)), len(page.plots(ROC))) == (0, 1)


@pytest.mark.parametrize("epochs", [0, 18])
def test_a_stream_has_a_page_while_it_runs_and_after(client, epochs):
    eeg = simulate(DIGITS, "7", repetitions=2, amplitude=2.0)
    start = {"paradigm": DIGITS, "channels": eeg.channels, "sfreq": eeg.sfreq, "tmin": -0.2}
    with client.websocket_connect("ws://127.0.0.1/v1/stream") as socket:
        socket.send_json({"type": "start", "subject": "ann", "simulated": True, **start})
        session = {"id": socket.receive_json()["session"]}
        assert "Live Simulated" in page_of(client, session).text
        assert "ann Live Simulated" in Page(client, "/live").text
        for seq, marker in enumerate(eeg.markers[:epochs]):
            data = eeg.data[:, marker.sample - 50 : marker.sample + 250].tolist()
            socket.send_json({"type": "epoch", "seq": seq, "code": marker.code, "data": data})
        socket.send_json({"type": "end"})
        while socket.receive_json()["type"] != "summary":
            pass
    page = page_of(client, session)
    assert (len(page.plots(ERP)), len(page.plots(TRACE))) == ((3, 1) if epochs else (0, 0))
    assert Page(client, f"/parts/sessions/{session['id']}/live").all("p", "data-stale")


@needs_data
def test_averages_count_their_trials_and_have_no_bands(client):
    session = real(client, "gtn-averages/g002.zip", DIGITS, expected="7")
    page = page_of(client, session)
    assert "4 n = 14" in page.text
    assert len(page.plots(ERP)) == 3
    assert not [style for style in page.all("path", "class") if "band" in style]
    assert not page.plots(TRACE)


@needs_data
def test_64_channels_are_shown_on_request(client):
    session = real(client, "bci2-iib/AAS010R01.vhdr", SPELLER)
    assert "Show all 64 channels" in page_of(client, session).text
    assert len(page_of(client, session, channels="all").plots(ERP)) == 64


@needs_data
def test_preprocessed_epochs_are_not_called_microvolts(client):
    page = page_of(client, real(client, "akimpech/a01-epo.fif", "speller-6x6-rows-first"))
    assert f"{ERP} Pz, in a.u. against ms" in page.plots()
    assert "µV" not in page.text
