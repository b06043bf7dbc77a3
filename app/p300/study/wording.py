"""The report's sentences: results and cautions, and how it writes numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from p300.eeg.permutation import lowest_p
from p300.intervals import Estimate
from p300.service.response import truth_known
from p300.study.entry import Entry
from p300.study.groups import ALPHA, Section
from p300.study.tables import warnings_of

_RIVAL = 0.75  # Beside a negative response, a positive peak of this share of it is pointed out.
# What conditions are compared by: each column's name in words, and how its numbers are written.
MEASURES = {
    "amplitude_uv": ("Amplitude (µV)", ".1f"),
    "latency_ms": ("Latency (ms)", ".0f"),
    "negative_latency_ms": ("Negative peak's latency (ms)", ".0f"),
    "accuracy": ("Accuracy", ".0%"),
    "auc": ("AUC", ".2f"),
}


def number(value: float | None, form: str) -> str:
    """With a true minus sign, and a dash for nothing."""
    return "–" if value is None else format(value, f"z{form}").replace("-", "−")


def interval(estimate: Estimate | None, form: str) -> str:
    if estimate is None or estimate.low is None:
        return ""
    return f"[{number(estimate.low, form)}, {number(estimate.high, form)}]".replace("%", "")


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else number(p, ".3f")


def count(amount: int, one: str, many: str = "") -> str:
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def size(section: Section) -> str:
    people = count(len(section.whole.people), "person", "people")
    return f"{count(len(section.entries), 'recording')} of {people}"


def results(section: Section) -> str:
    """The section in a few sentences, with 95% intervals in brackets."""

    def told(estimate: Estimate, form: str, unit: str = "") -> str:
        return f"{number(estimate.value, form)}{unit} {interval(estimate, form)}".strip()

    whole, sentences = section.whole, []
    scored = whole.performance
    if scored.accuracy:
        rate = scored.bits_per_minute
        sentences.append(
            f"Of {count(scored.selections, 'selection')}, {scored.correct} "
            f"{'was' if scored.correct == 1 else 'were'} right: {told(scored.accuracy, '.0%')}, "
            f"where chance is {1 / section.symbols:.1%}."
            + (f" The transfer rate was {told(rate, '.1f', ' bits/min')}." if rate else "")
        )
    if scored.auc:
        sentences.append(f"The AUC of {section.scored} was {told(scored.auc, '.2f')}.")
    amplitude, latency = whole.mean("amplitude"), whole.mean(section.field("latency_ms"))
    if amplitude and latency and (peak := whole.mean(section.field("peak"))):
        shape = "had a negative peak" if section.negative else "peaked"
        sentences.append(
            f"At {site(section)}, targets differed from non-targets by "
            f"{told(amplitude, '.1f', ' µV')} over {window(section)}. The difference "
            f"{shape} at {told(latency, '.0f', ' ms')}, with {told(peak, '.1f', ' µV')}."
        )
    if whole.tested == 1 == len(whole.people):
        sentences.append(f"The permutation test for a response gave p = {whole.people[0].p:.3f}.")
    elif whole.tested:
        sentences.append(
            f"{whole.responders} of {count(whole.tested, 'person', 'people')} showed a response "
            f"(permutation test, p ≤ {ALPHA})."
        )
    return " ".join(sentences).replace("[", "[95% CI ", 1)


def cautions(section: Section) -> Iterator[str]:
    """What a reader must know before trusting the section's figures."""
    if section.entries[0].session.simulated:
        yield "This EEG is simulated. It shows what a report holds, and is no evidence of anything."
    fill = "Fill in the column expected of table-to-fill.csv, and add it to the folder."
    if section.by_decoder:
        yield (
            "No true text is known, so there is no accuracy and no test. The decoded symbols "
            f"count as targets, which overstates the P300. {fill}"
        )
    elif unknown := sum(not truth_known(entry.session) for entry in section.entries):
        yield f"The figures leave out {count(unknown, 'recording')} without a true text. {fill}"
    if lacking := sum(entry.response is None for entry in section.entries):
        yield f"The ERPs leave out {count(lacking, 'recording')}. The warnings say why."
    if section.site:
        yield from _measuring_cautions(section)
    if regular := [
        person.subject
        for person in section.whole.people
        if person.response and person.p and lowest_p(person.response.statistics) > ALPHA / 2
    ]:
        yield (
            "Targets came at such regular intervals that the permutation test can hardly tell a "
            f"response from a rhythm of the EEG, and may miss it: {joined(regular)}."
        )
    if personal := sorted(
        {str(e.session.model) for e in section.entries if e.card.calibrated_from}
    ):
        yield (
            f"{joined(personal)} is calibrated to a person. Its accuracy means nothing on the "
            "recordings that calibrated it."
        )


def _measuring_cautions(section: Section) -> Iterator[str]:
    people, options = section.whole.people, section.options
    if missing := [name for name in options.site if name not in section.site]:
        who = "Most people lack" if len(people) > 1 else "The ERPs lack"
        yield f"{who} {joined(missing)}, so the P300 was measured at {site(section)}."
    sides = {"highest": section.difference, "lowest": -section.difference}
    own = sides["lowest" if section.negative else "highest"]
    for side, wave in sides.items() if len(section.times) else ():
        top = round(section.times[wave.argmax()] * 1000)
        rivals = side == "highest" and wave.max() > _RIVAL * own.max()
        if (wave is own or rivals) and not options.window_ms[0] <= top <= options.window_ms[1]:
            yield (
                f"The mean difference wave is {side} at {number(top, 'g')} ms, outside the "
                f"window of {window(section)}. Check that the window and the electrode suit."
            )
    if edges := sum(getattr(peak, section.field("at_edge")) for peak in section.whole.peaks):
        yield (
            f"The peak of {count(edges, 'person', 'people')} lies on the window's edge, and may "
            "be no peak. The latency counts that edge."
        )
    if others := [p.subject for p in people if p.peak and p.peak.site != section.site]:
        yield (
            f"Without {joined(section.site)}, these were measured at what they have nearest, and "
            f"do not count in the group's amplitude and latency: {joined(others)}."
        )
    blind = [entry.file for entry in section.entries if entry.response and not entry.response.eyes]
    if blind and options.blinks != "keep":
        yield (
            f"Blinks were not {options.blinks}ed in {count(len(blind), 'recording')} with no EOG "
            "and no electrode above the eyes. Name the channels that show blinks with --eog."
        )


def site(section: Section) -> str:
    return "the mean of " * (len(section.site) > 1) + joined(section.site)


def models(entries: Iterable[Entry]) -> dict[str, str]:
    """Each model that was used, with what it was trained on."""
    cards = {str(entry.session.model): entry.card for entry in entries}
    return {name: "; ".join(data.name for data in card.data) for name, card in cards.items()}


def warnings(entries: Sequence[Entry]) -> dict[str, str]:
    """Each warning once, with the files that it is about."""
    files: dict[str, list[str]] = {}
    for entry in entries:
        erps, signal = entry.response, entry.session.signal
        channels = [
            *_left_out("The ERPs leave out", erps.left_out if erps else {}),
            *_left_out("The decoder leaves out", signal.left_out if signal else {}),
        ]
        for warning in (*warnings_of(entry), *channels):
            files.setdefault(warning, []).append(entry.file)
    return {
        warning: "All recordings" if len(own) == len(entries) > 1 else ", ".join(own)
        for warning, own in sorted(files.items(), key=lambda pair: -len(pair[1]))
    }


def _left_out(opening: str, reasons: Mapping[str, str]) -> Iterator[str]:
    for reason in dict.fromkeys(reasons.values()):
        yield f"{opening} {joined([n for n in reasons if reasons[n] == reason])} ({reason})."


def window(section: Section) -> str:
    return "{:g}–{:g} ms".format(*section.options.window_ms)


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
