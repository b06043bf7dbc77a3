"""A study's numbers as rows, for CSV files."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TypeAlias

from p300.eeg.response import Peak, Response
from p300.intervals import Estimate
from p300.service.export import as_csv
from p300.service.response import truth_known
from p300.study.clusters import cluster_tests
from p300.study.comparisons import comparisons
from p300.study.entry import Entry, Failure
from p300.study.groups import Section
from p300.study.names import natural
from p300.study.performance import Performance, performance

Row: TypeAlias = dict[str, Any]

_BATCH = 1000


def csv_of(rows: Iterable[Row], columns: Sequence[str] = ()) -> Iterator[bytes]:
    """The first row names the columns. Numbers keep six significant digits."""
    rows = iter(rows)
    first = list(islice(rows, 1))
    columns = columns or list(first[0])
    cells = (tuple(_short(row.get(name)) for name in columns) for row in chain(first, rows))
    return as_csv(columns, iter(lambda: list(islice(cells, _BATCH)), []))


def session_rows(sections: Sequence[Section], failures: Sequence[Failure]) -> list[Row]:
    """A row for each recording. One that failed has only its names and its ``error``."""
    rows = [_session(e, section) for section in sections for e in section.entries]
    rows += [dict.fromkeys(rows[0]) | vars(failure) for failure in failures]
    return sorted(rows, key=lambda row: natural(row["file"]))


def people_rows(section: Section) -> Iterator[Row]:
    """Each person over all conditions, and then in each."""
    for group in (section.whole, *section.conditions):
        for person in group.people:
            yield (
                {"paradigm": section.title, "condition": group.condition_label}
                | {"subject": person.subject, "recordings": len(person.entries)}
                | _performance(person.performance)
                | _response(person.response, person.peak)
                | _negative(person.peak)
                | {"group": person.entries[0].group}
            )


def group_rows(section: Section) -> Iterator[Row]:
    for group in section.groups:
        yield (
            {"paradigm": section.title, "condition": group.condition_label}
            | {"people": len(group.people)}
            | _performance(group.performance)
            | {"channel": section.channel, "people_measured": len(group.peaks)}
            | estimate("amplitude_uv", group.mean("amplitude"))
            | estimate("peak_uv", group.mean("peak"))
            | estimate("latency_ms", group.mean("latency_ms"))
            | {"people_tested": group.tested, "people_responding": group.responders}
            | estimate("negative_peak_uv", group.mean("negative_peak"))
            | estimate("negative_latency_ms", group.mean("negative_latency_ms"))
            | {"group": group.name}
        )


def comparison_rows(section: Section) -> Iterator[Row]:
    for each in comparisons(section):
        test = each.test
        yield (
            {"paradigm": section.title, "first": each.first.label, "second": each.second.label}
            | {"measure": each.measure, "test": "paired" if test.paired else "Welch"}
            | {"people_first": test.sizes[0], "people_second": test.sizes[1]}
            | estimate("difference", test.difference)
            | {"t": test.t, "df": test.df, "p": test.p, "p_holm": each.p_holm}
            | {"effect_size": test.effect, "effect": "dz" if test.paired else "g"}
        )


CLUSTER_COLUMNS = ("paradigm", "contrast", "from_ms", "to_ms", "channels", "mass", "p")


def cluster_rows(section: Section) -> Iterator[Row]:
    for test in cluster_tests(section):
        for cluster in test.clusters:
            where = (*test.span_ms(cluster), " ".join(test.channels_of(cluster)))
            cells = (section.title, test.title, *where, cluster.mass, cluster.p)
            yield dict(zip(CLUSTER_COLUMNS, cells, strict=True))


ERP_COLUMNS = (
    *("paradigm", "condition", "subject", "channel", "time_ms"),
    *("target_uv", "nontarget_uv", "difference_uv"),
)


def erp_rows(section: Section) -> Iterator[Row]:
    """Each person's waveforms in each condition, a row for each channel and time."""
    for group in section.conditions or [section.whole]:
        for person in group.people:
            if not (response := person.response):
                continue
            who = section.title, person.entries[0].condition, person.subject
            times = (response.times * 1000).tolist()
            for row, channel in enumerate(response.channels):
                for time, target, other in zip(times, *response.mean[:, row].tolist(), strict=True):
                    cells = (*who, channel, time, target, other, target - other)
                    yield dict(zip(ERP_COLUMNS, cells, strict=True))


def estimate(name: str, value: Estimate | None) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), value or [None] * 3, strict=True))


def warnings_of(entry: Entry) -> list[str]:
    found = (*entry.warnings, entry.analysis.no_response, *entry.session.warnings)
    return list(dict.fromkeys(filter(None, found)))


def _session(entry: Entry, section: Section) -> Row:
    session, response = entry.session, entry.response
    site = section.site or section.options.site
    peak = response.peak(section.options.window_ms, site) if response else None
    return (
        {"file": entry.file, "subject": entry.subject, "condition": entry.condition}
        | {
            "text": session.shown_text,
            "expected": session.expected,
            "paradigm": session.paradigm.name,
        }
        | {"model": str(session.model), "simulated": session.simulated}
        | {"lowest_confidence": min((d.confidence for d in session.decisions), default=None)}
        | _performance(performance([[session]]))
        | {"targets_from": "truth" if truth_known(session) else "decoder"}
        | _response(response, peak)
        | {"sfreq": response.sfreq if response else None}
        | {"delay_ms": session.signal.delay_ms if session.signal else None}
        | {"warnings": " ".join(warnings_of(entry)), "error": None}
        | _negative(peak)
        | {"group": entry.group, "own_auc": session.metrics.get("own_auc")}
    )


def _performance(scored: Performance) -> Row:
    counts = (scored.selections, scored.correct) if scored.selections else (None, None)
    return (
        dict(zip(("selections_scored", "selections_correct"), counts, strict=True))
        | estimate("accuracy", scored.accuracy)
        | estimate("auc", scored.auc)
        | estimate("bits_per_minute", scored.bits_per_minute)
    )


def _response(response: Response | None, peak: Peak | None) -> Row:
    names = (
        *("channel", "target_uv", "nontarget_uv", "amplitude_uv", "peak_uv", "latency_ms"),
        *("peak_at_edge", "p", "targets", "nontargets", "rejected_share", "noise_uv"),
        *("channels", "left_out"),
    )
    if not (response and peak):
        return dict.fromkeys(names)
    rows = response.rows(peak.site)
    trials = response.trials[:, rows].mean(axis=1)
    values = (
        *(peak.channel, peak.target, peak.nontarget, peak.amplitude, peak.peak, peak.latency_ms),
        *(peak.at_edge, response.p, round(trials[0]), round(trials[1])),
        *(1 - trials.sum() / response.flashes, response.noise[rows].mean(), len(response.channels)),
        "; ".join(f"{name}: {why}" for name, why in response.left_out.items()),
    )
    return dict(zip(names, values, strict=True))


def _negative(peak: Peak | None) -> Row:
    return {
        "negative_peak_uv": peak and peak.negative_peak,
        "negative_latency_ms": peak and peak.negative_latency_ms,
        "negative_peak_at_edge": peak and peak.negative_at_edge,
    }


def _short(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value
