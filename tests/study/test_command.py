import base64
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from p300 import __version__, simulate
from p300.study import figures
from tests.study.folders import by, named, recording_files, rows, small_study, write
from tests.support.cli import fails, run, succeeds


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


def test_a_folder_becomes_a_report_with_its_figures(tmp_path):
    files, lines = {}, ["file;subject;condition;expected"]
    for seed, (who, when) in enumerate(
        [(w, c) for w in ("<b>$x_$", "李") for c in ("_pre", "post")]
    ):
        files |= recording_files(f"r{seed}", "speller-6x6", "HI", seed, repetitions=5, amplitude=3)
        lines.append(f"r{seed}.vhdr;{who};{when};{'HI' if seed else 'HO'}")
    folder = write(tmp_path / "lab", files | {"who.csv": "\n".join(lines).encode("utf-16")})
    out = tmp_path / "new" / "out"
    assert "Of 8 selections, 7 were right" in succeeds("study", folder, "--out", out)

    sessions = rows(out / "sessions.csv")
    assert [(r["file"], r["text"]) for r in sessions] == [(f"r{n}.vhdr", "HI") for n in range(4)]
    groups = by("condition", out / "groups.csv")
    assert {c: r["accuracy"] for c, r in groups.items()} == {
        "all": "0.875",
        "_pre": "0.75",
        "post": "1.0",
    }
    seconds = 5 * 12 * 0.1875
    assert float(groups["post"]["bits_per_minute"]) == pytest.approx(5.17 * 60 / seconds, rel=0.01)

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>$x_$" not in page
    assert f"p300 {__version__}, with MNE-Python" in page
    links = re.findall(r'href="((?!data:)[^"]+)"', page)
    written = {path.relative_to(out).as_posix() for path in out.rglob("*.*")}
    assert {*links, "report.html"} == written
    shown = [base64.b64decode(svg) for svg in re.findall(r'src="[^"]*base64,([^"]+)"', page)]
    assert shown == [(out / link).read_bytes() for link in links if link.endswith(".svg")]
    assert len(shown) == 6
    for svg in out.glob("figures/*.svg"):
        assert "Simulated EEG" in svg_text(svg)
        assert svg.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert rows(svg.with_suffix(".csv"))
    assert "<b>$x_$ *" in svg_text(out / "figures/people.svg")
    assert "_pre (n = 2)" in svg_text(out / "figures/conditions.svg")


def test_many_people_on_a_midline_cap_are_drawn_too(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "MOST_PANELS", 1)
    monkeypatch.setattr("p300.study.drawing._MOST_NAMED", 1)
    succeeds("study", write(tmp_path / "lab", small_study()), "--out", tmp_path)
    assert "People, by latency" in svg_text(tmp_path / "figures/people.svg")
    assert "too few to interpolate" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_drawing")
class TestNumbers:
    def test_a_bad_file_is_listed_and_the_rest_go_on(self, tmp_path):
        outcome = run("study", write(tmp_path / "lab", small_study()), "--out", tmp_path)
        sessions = by("subject", tmp_path / "sessions.csv")
        assert outcome.status == 0
        assert {name: row["text"] for name, row in sessions.items()} == {
            "A": "3",
            "B": "8",
            "C": "",
        }
        assert f"Left out cut.edf: {sessions['C']['error']}" in outcome.err
        assert "1 file could not be used" in (tmp_path / "report.html").read_text(encoding="utf-8")

    @pytest.mark.posix_only
    def test_a_link_to_a_file_that_was_never_fetched_is_listed(self, tmp_path):
        folder = write(tmp_path / "lab", small_study())
        (folder / "dan.edf").symlink_to(tmp_path / "annex")
        assert "Left out dan.edf" in run("study", folder, "--out", tmp_path).err

    def test_a_bug_in_one_recording_stops_no_other(self, tmp_path, monkeypatch):
        from p300.study import local

        real = local.analysed
        monkeypatch.setattr(
            local, "analysed", lambda s, *a: real(s, *a) if s.text == "3" else 1 / 0
        )
        succeeds("study", write(tmp_path / "lab", small_study()), "--out", tmp_path)
        sessions = by("subject", tmp_path / "sessions.csv")
        assert (sessions["A"]["text"], sessions["A"]["error"]) == ("3", "")
        assert "unexpected ZeroDivisionError" in sessions["B"]["error"]

    def test_without_true_texts_nothing_is_scored_until_the_table_is_filled_in(self, tmp_path):
        folder = write(tmp_path, recording_files("s1", text="4") | recording_files("s2", text="6"))
        assert "No true text is known" in succeeds("study", folder, "--out", folder / "out")
        for row, digit in zip(rows(folder / "out/sessions.csv"), "46", strict=True):
            assert (row["text"], row["targets_from"]) == (digit, "decoder")
            assert row["accuracy"] == row["auc"] == row["p"] == ""
        blank = (folder / "out/table-to-fill.csv").read_bytes()
        (folder / "table.csv").write_bytes(blank.replace(b"s1,,", b"s1,,4"))

        assert "leave out 1 recording" in succeeds("study", folder, "--out", folder / "out")
        [group] = rows(folder / "out/groups.csv")
        assert (group["accuracy"], group["people_measured"], group["people_tested"]) == (
            "1.0",
            "1",
            "1",
        )
        assert not (folder / "out/figures/people.svg").exists()

    def test_mixed_caps_rates_and_paradigms(self, tmp_path):
        odd = simulate("oddball", seed=3, amplitude=2, sfreq=128, channels=("Fz", "Cz", "Pz", "P3"))
        odd.data[2] *= 10  # Too noisy to average.
        files = (
            recording_files("s1", "oddball", "", 1, sfreq=160)
            | recording_files("s2", "oddball", "", 2, sfreq=1000, channels=("Fz", "Cz", "Pz", "Oz"))
            | named("s3", replace(odd, channels=("EEG Fz-REF", "EEG CZ-REF", "EEG Pz", "p3.")))
            | {n: c for run in "12" for n, c in named(f"s3_run{run}", odd).items()}
            | recording_files("s4", "speller-6x6", "A", repetitions=3)
        )
        said = succeeds("study", write(tmp_path / "lab", files), "--out", tmp_path)
        people, groups = by("subject", tmp_path / "people.csv"), rows(tmp_path / "groups.csv")
        assert [row["channel"] for row in people.values()] == ["Pz", "Pz", "P3", "Pz"]
        assert [(row["people"], row["people_measured"]) for row in groups] == [
            ("3", "2"),
            ("1", "1"),
        ]
        mean = (float(people["s1"]["amplitude_uv"]) + float(people["s2"]["amplitude_uv"])) / 2
        assert float(groups[0]["amplitude_uv"]) == pytest.approx(mean, rel=1e-4)
        assert "group's amplitude and latency: s3." in said
        counts = {r["channel"]: r["people"] for r in rows(tmp_path / "figures/grand-average-1.csv")}
        assert counts == {"Fz": "3", "Cz": "3", "Pz": "2"}

    def test_renamed_and_bad_channels_and_a_known_delay_reach_the_erps(self, tmp_path):
        eeg = simulate("oddball", amplitude=3, channels=("Fz", "Cz", "Pz", "Oz"))
        folder = write(tmp_path / "lab", named("s1", replace(eeg, channels=("1", "2", "3", "4"))))
        flags = ["--rename", "1=Fz,2=Cz,3=Pz,4=Oz", "--window", "200-800"]
        succeeds("study", folder, "--out", tmp_path, *flags)
        [plain] = rows(tmp_path / "sessions.csv")
        succeeds(
            "study", folder, "--out", tmp_path, *flags, "--bad-channels", "Oz", "--delay-ms", 100
        )
        [late] = rows(tmp_path / "sessions.csv")
        assert "The ERPs leave out Oz (named as bad)." in (tmp_path / "report.html").read_text(
            "utf-8"
        )
        assert (late["channel"], late["left_out"]) == ("Pz", "Oz: named as bad")
        assert float(plain["latency_ms"]) - float(late["latency_ms"]) == pytest.approx(100, abs=4)

    def test_decisions_count_even_where_every_epoch_is_rejected(self, tmp_path):
        folder = write(tmp_path / "lab", small_study())
        assert "2 were right" in succeeds("study", folder, "--out", tmp_path, "--reject-uv", 1)
        assert "It has no ERPs" in rows(tmp_path / "sessions.csv")[0]["warnings"]
        assert rows(tmp_path / "erps.csv") == []

    def test_a_negative_response_leads_the_results_and_has_columns_of_its_own(self, tmp_path):
        eeg = simulate("oddball", amplitude=3)
        folder = write(tmp_path / "lab", named("up", eeg))
        assert "negative peak" not in succeeds("study", folder, "--out", tmp_path)
        [up] = rows(tmp_path / "people.csv")
        write(folder, named("up", replace(eeg, data=-eeg.data)))
        said = succeeds("study", folder, "--out", tmp_path)
        [down] = rows(tmp_path / "people.csv")
        assert f"negative peak at {float(up['latency_ms']):.0f} ms" in said
        assert (down["negative_peak_uv"], down["negative_latency_ms"]) == (
            f"-{up['peak_uv']}",
            up["latency_ms"],
        )
        assert float(down["peak_uv"]) == -float(up["negative_peak_uv"])
        [session] = rows(tmp_path / "sessions.csv")
        assert float(session["auc"]) < 0.5 < 0.8 < float(session["own_auc"])

    def test_a_latency_s_interval_is_not_cut_off_at_the_window(self, tmp_path):
        early, late = (simulate("oddball", seed=n, amplitude=3) for n in (1, 2))
        late = replace(late, data=np.roll(late.data, 45, axis=1))
        folder = write(tmp_path / "lab", named("s1", early) | named("s2", late))
        succeeds("study", folder, "--out", tmp_path)
        latencies = [float(row["latency_ms"]) for row in rows(tmp_path / "people.csv")]
        [group] = rows(tmp_path / "groups.csv")
        low, high = stats.ttest_1samp(latencies, 0).confidence_interval()
        assert low < 250 < 600 < high
        assert [float(group[f"latency_ms_{end}"]) for end in ("low", "high")] == pytest.approx(
            [low, high], 1e-4
        )

    def test_accuracy_after_a_round_is_that_of_decoding_only_that_round(self, tmp_path):
        text = "THE_QUICK_FOX"
        folder = write(tmp_path / "lab", recording_files("s1", "speller-6x6", text, amplitude=1))
        succeeds("study", folder, "--out", tmp_path, "--expected", text)
        drawn = [float(row["accuracy"]) for row in rows(tmp_path / "figures/rounds.csv")]
        for rounds, accuracy in enumerate(drawn, 1):
            succeeds(
                "study", folder, "--out", tmp_path, "--expected", text, "--repetitions", rounds
            )
            assert float(rows(tmp_path / "groups.csv")[0]["accuracy"]) == accuracy
        assert drawn[0] < drawn[1]

    def test_a_file_that_cannot_be_replaced_leaves_the_earlier_report_whole(
        self, tmp_path, monkeypatch
    ):
        folder, out = write(tmp_path / "lab", small_study()), tmp_path / "out"
        succeeds("study", folder, "--out", out)
        before, real = {path: path.read_bytes() for path in out.rglob("*.*")}, Path.open

        def locked(path, mode="r", *args, **options):
            if path == out / "people.csv" and mode != "rb":
                raise PermissionError(13, "Permission denied")
            return real(path, mode, *args, **options)

        monkeypatch.setattr(Path, "open", locked)
        assert "people.csv cannot be replaced" in fails(
            "study", folder, "--out", out, "--window", "300-400"
        )
        assert {path: path.read_bytes() for path in out.rglob("*.*")} == before

    def test_a_second_run_removes_its_own_stale_files_and_no_others(self, tmp_path):
        folder = write(tmp_path, small_study())
        succeeds("study", folder, "--out", folder / "out")
        write(folder, {"out/figures/mine.svg": b"<svg/>"})
        outcome = run("study", folder, "--out", folder / "out", "--subject", "Z")
        assert "-ave.fif" not in outcome.err
        assert [path.name for path in folder.glob("out/erps/*")] == ["Z-ave.fif"]
        assert (folder / "out/figures/mine.svg").exists()

    def test_cleaning_that_cannot_be_done_is_said(self, tmp_path):
        folder = write(tmp_path / "lab", recording_files("s1", "oddball", ""))
        assert "Blinks were not corrected" in succeeds(
            "study", folder, "--out", tmp_path, "--blinks", "correct"
        )
        succeeds("study", folder, "--out", tmp_path, "--reference", "M1")
        assert "reference names channel 'M1'" in rows(tmp_path / "sessions.csv")[0]["warnings"]
        assert "blinks" in fails("study", folder, "--out", tmp_path, "--eog", "Fz")
        assert "'correct'" in fails("study", folder, "--out", tmp_path, "--blinks", "ica")

    def test_a_window_that_misses_the_peak_is_pointed_out(self, tmp_path):
        folder = write(tmp_path / "lab", small_study())
        assert "outside the window" not in succeeds("study", folder, "--out", tmp_path)
        assert "outside the window" in succeeds(
            "study", folder, "--out", tmp_path, "--window", "0-200"
        )


def test_what_no_report_can_come_of_is_one_error(tmp_path):
    folder, out = write(tmp_path / "lab", small_study()), tmp_path / "out"
    assert "There is no folder" in fails("study", tmp_path / "lba", "--out", out)
    assert "milliseconds" in fails("study", folder, "--out", out, "--window", "0.3-0.5")
    assert "'gnt'" in fails("study", folder, "--out", out, "--model", "gnt")
    assert "t.csv" in fails("study", folder, "--out", out, "--table", tmp_path / "t.csv")
    outcome = run("study", folder, "--out", out, "--paradigm", "speller-6x6")
    assert (outcome.status, outcome.err.count("Left out")) == (1, 3)
    assert not (out / "report.html").exists()
