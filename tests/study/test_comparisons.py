"""Tests between conditions and groups, and of where and when waves differ."""

import numpy as np
import pytest
from scipy import stats

from p300.study import clusters
from p300.study.clusters import ClusterTest, neighbours
from p300.study.comparisons import holm, t_test
from tests.study.folders import recording_files, rows, write
from tests.study.test_command import svg_text
from tests.support.cli import succeeds

MIDLINE, TIMES = ("Fz", "Cz", "Pz"), np.arange(20) * 0.04


def test_the_same_people_are_paired_by_name_and_others_are_not():
    first, second = {"a": 1.0, "b": 2.0, "c": 4.0, "d": 9.0}, {"c": 7.0, "b": 3.0, "a": 3.0}
    paired = t_test(first, second)
    assert (paired.paired, paired.sizes, paired.df) == (True, (3, 3), 2)
    assert (paired.difference.value, paired.effect) == pytest.approx((2, 2))
    welch = t_test({"a": 1.0, "b": 2.0, "c": 3.0}, {"x": 3.0, "y": 4.0, "z": 5.0})
    assert (welch.paired, welch.t, welch.effect) == pytest.approx((False, 6**0.5, 2 * 0.8))
    assert t_test({"a": 1.0}, {"a": 2.0}) is t_test(first, first) is None


def test_holm_s_adjustment():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_neighbours_follow_the_scalp():
    assert neighbours(["Fz", "Cz", "Pz", "X1"]).astype(int).tolist() == [
        [0, 1, 0, 0],
        [1, 0, 1, 0],
        [0, 1, 0, 0],
        [0, 0, 0, 0],
    ]


@pytest.mark.parametrize("samples", [1, 2])
def test_a_cluster_is_found_where_it_was_put_and_seldom_elsewhere(monkeypatch, samples):
    monkeypatch.setattr(clusters, "PERMUTATIONS", 100)
    rng = np.random.default_rng(0)

    def tested(effect):
        waves = rng.normal(size=(samples, 10, 22, 3))
        waves = waves[:, :, 2:] + waves[:, :, 1:-1] + waves[:, :, :-2]
        waves[-1, :, 8:13, 1:] += effect
        return ClusterTest("", "people", TIMES, MIDLINE, tuple(waves))

    test = tested(-5)
    [found] = test.significant
    assert found.mass < 0
    assert found.points[8:13, 1:].all()
    assert test.span_ms(found) == pytest.approx((320, 480), abs=81)
    assert sum(bool(tested(0).significant) for _ in range(15)) <= stats.binom.ppf(0.999, 15, 0.05)


@pytest.mark.parametrize("samples", [1, 2])
def test_a_cluster_s_p_allows_for_clusters_of_both_signs(monkeypatch, samples):
    """A null distribution of one sign would change with the waves' polarity, and halve p."""
    monkeypatch.setattr(clusters, "PERMUTATIONS", 200)
    waves = np.random.default_rng(0).normal(size=(samples, 10, 20, 3))
    waves[-1, :, 8:10] += 0.7
    up, down = (ClusterTest("", "", TIMES, MIDLINE, tuple(w)).clusters for w in (waves, -waves))
    assert len(up) > 1
    assert [(c.mass, c.p) for c in up] == [(-c.mass, c.p) for c in down]


def test_a_table_with_groups_and_conditions_gets_both_kinds_of_test(tmp_path, monkeypatch):
    from p300.study import drawing

    draw = drawing.draw
    monkeypatch.setattr(
        drawing, "draw", lambda *a: draw(*a) if a[::2] == ("clusters", "svg") else b""
    )
    monkeypatch.setattr(clusters, "PERMUTATIONS", 200)
    files, lines = {}, ["file,subject,group,condition"]
    for n in range(16):
        who, group, condition = n // 2, "ab"[n // 8], ("pre", "treated")[n % 2]
        files |= recording_files(f"r{n}", "oddball", "", n, amplitude=1 + 3 * (n % 2), sfreq=100)
        lines.append(f"r{n}.vhdr,s{who},{group},{condition}")
    folder = write(tmp_path / "lab", files | {"table.csv": "\n".join(lines).encode()})
    succeeds("study", folder, "--out", tmp_path)

    def amplitudes(condition, group="ab"):
        own = [r for r in rows(tmp_path / "people.csv") if r["condition"] == condition]
        return [float(row["amplitude_uv"]) for row in own if row["group"] in group]

    compared = [r for r in rows(tmp_path / "comparisons.csv") if r["measure"] == "amplitude_uv"]
    wanted = {
        ("pre", "treated", "paired"): stats.ttest_rel(amplitudes("treated"), amplitudes("pre")),
        ("a", "b", "Welch"): stats.ttest_ind(
            amplitudes("all", "b"), amplitudes("all", "a"), equal_var=False
        ),
    }
    assert len(compared) == 6
    for row, (names, test) in zip(compared, wanted.items(), strict=False):
        assert (row["first"], row["second"], row["test"]) == names
        found = [float(row[name]) for name in ("t", "p", "difference_low", "difference_high")]
        assert found == pytest.approx([*test, *test.confidence_interval()], rel=1e-3)
    found = {r["contrast"] for r in rows(tmp_path / "clusters.csv") if float(r["p"]) <= 0.05}
    assert found >= {"Targets − non-targets", "treated − pre"}
    assert "b − a" not in found
    assert "b − a (4 and 4 people)" in svg_text(tmp_path / "figures/clusters.svg")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("paired t-test", "Hedges", "Maris and Oostenveld"))
