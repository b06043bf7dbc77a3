"""The report's sentences: results, cautions and methods, and how it writes numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version

import numpy as np

from p300.eeg import filtering, permutation, response
from p300.eeg.channels import electrode
from p300.service.response import truth_known
from p300.study.entry import Entry
from p300.study.groups import ALPHA, Section
from p300.study.intervals import Estimate
from p300.study.options import Measuring
from p300.study.tables import warnings_of

_LIBRARIES = {"MNE-Python": "mne", "NumPy": "numpy", "SciPy": "scipy", "Matplotlib": "matplotlib"}


def number(value: float | None, form: str) -> str:
    """With a true minus sign, and a dash for nothing."""
    return "–" if value is None else format(value, f"z{form}").replace("-", "−")


def interval(estimate: Estimate | None, form: str) -> str:
    if estimate is None or estimate.low is None:
        return ""
    return f"[{number(estimate.low, form)}, {number(estimate.high, form)}]".replace("%", "")


def count(amount: int, one: str, many: str = "") -> str:
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def size(section: Section) -> str:
    people = count(len(section.whole.people), "person", "people")
    return f"{count(len(section.entries), 'recording')} of {people}"


def results(section: Section, measuring: Measuring) -> str:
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
    amplitude, latency = whole.mean("amplitude"), whole.mean("latency_ms")
    if amplitude and latency:
        sentences.append(
            f"At {section.channel}, targets differed from non-targets by "
            f"{told(amplitude, '.1f', ' µV')} over {_window(measuring)}, and the difference "
            f"peaked at {told(latency, '.0f', ' ms')}."
        )
    if whole.tested == 1 == len(whole.people):
        sentences.append(f"The permutation test for a response gave p = {whole.people[0].p:.3f}.")
    elif whole.tested:
        sentences.append(
            f"{whole.responders} of {count(whole.tested, 'person', 'people')} showed a response "
            f"(permutation test, p ≤ {ALPHA})."
        )
    return " ".join(sentences).replace("[", "[95% CI ", 1)


def cautions(section: Section, measuring: Measuring) -> Iterator[str]:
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
    wanted = electrode(measuring.channel) or measuring.channel
    if section.channel not in (None, wanted):
        yield f"Most people lack {wanted}, so the P300 was measured at {section.channel}."
    if section.channel and len(section.times):
        waves = section.whole.waves(section.channel, section.times).mean(axis=0)
        top = round(section.times[np.argmax(waves[0] - waves[1])] * 1000)
        if not measuring.window_ms[0] <= top <= measuring.window_ms[1]:
            yield (
                f"The mean difference wave is highest at {number(top, 'g')} ms, outside the "
                f"window of {_window(measuring)}. Check that the window and the electrode suit."
            )
    people = section.whole.people
    if others := [p.subject for p in people if p.peak and p.peak.channel != section.channel]:
        yield (
            f"Without {section.channel}, these were measured at the nearest electrode, and do not "
            f"count in the group's amplitude and latency: {_joined(others)}."
        )
    if personal := sorted(
        {str(e.session.model) for e in section.entries if e.card.calibrated_from}
    ):
        yield (
            f"{_joined(personal)} is calibrated to a person. Its accuracy means nothing on the "
            "recordings that calibrated it."
        )


def methods(section: Section, measuring: Measuring, reject_uv: float) -> str:
    """A paragraph to start a paper's methods from."""
    sentences = [
        f"We analysed {size(section)} (paradigm: {section.title}).",
        *_decoding(section),
    ]
    if section.channel:
        sentences += _averaging(section, measuring, reject_uv)
    libraries = _joined([f"{name} {version(package)}" for name, package in _LIBRARIES.items()])
    return " ".join([*sentences, f"The software was p300 {version('p300')}, with {libraries}."])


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
        yield f"{opening} {_joined([n for n in reasons if reasons[n] == reason])} ({reason})."


def _decoding(section: Section) -> Iterator[str]:
    scored, several = section.whole.performance, len(section.whole.people) > 1
    given = ", ".join(dict.fromkeys(text for entry in section.entries for text in _options(entry)))
    yield (
        "Each recording was decoded offline, as a whole and without its labels, by "
        f"{_joined(list(models(section.entries)))}" + (f" ({given})." if given else ".")
    )
    if scored.accuracy:
        yield (
            "Accuracy is the share of right selections, with Wilson's 95% interval"
            + (", widened for the group by the design effect of people." if several else ".")
        )
    if scored.bits_per_minute:
        yield (
            "The transfer rate is Wolpaw's, at that accuracy and the ends of its interval, and "
            "leaves out the pauses between selections."
        )
    if scored.auc:
        yield "A person's AUC has Hanley and McNeil's interval, which takes epochs as independent."
    if several:
        yield "Means over people have Student's interval."


def _options(entry: Entry) -> Iterator[str]:
    for name, value in entry.session.options.model_dump(mode="json", exclude_defaults=True).items():
        yield "a letter prior of our own" if name == "language_text" else f"{name}: {value}"


def _averaging(section: Section, measuring: Measuring, reject_uv: float) -> Iterator[str]:
    own = [entry.response for entry in section.entries if entry.response]
    bands = dict.fromkeys(_band(*each.band) for each in own)
    first, last = section.span_ms
    delayed = any(entry.session.options.delay_ms for entry in section.entries)
    yield (
        f"For ERPs, the EEG ({_range(len(r.channels) for r in own)} channels at "
        f"{_range(r.sfreq for r in own)} Hz) kept its recorded reference and was "
        f"{' or '.join(bands)}"
        + f" (Butterworth of order {filtering.ORDER}, forwards and backwards)"
        * any(any(r.band) for r in own)
        + "."
    )
    yield (
        f"Epochs ran from {number(first, 'g')} to {last:g} ms around each "
        + ("marker plus the given delay" if delayed else "marker")
        + (", less their mean before it." if first < 0 else ", and had no baseline.")
    )
    if any(r.sfreq >= 2 * response.LOWEST_RATE for r in own):
        yield f"They were decimated to no less than {response.LOWEST_RATE:g} Hz."
    yield (
        f"On each channel, epochs above {reject_uv:g} µV from peak to peak were rejected, and a "
        f"channel that kept less than {response.LEAST_KEPT:.0%} of them was left out."
    )
    if any(r.kind == "averaged" for r in own):
        yield "A recorder's average counted as one epoch, weighted by its trials."
    if section.by_decoder:
        yield "Flashes of the decoded symbols counted as targets."
    yield (
        "A person's trials were pooled over recordings"
        + (", and people count equally in grand averages" * (len(section.whole.people) > 1))
        + ("; differing rates were interpolated linearly" * (len({r.sfreq for r in own}) > 1))
        + "."
    )
    yield (
        f"The P300's amplitude is the mean of the target-minus-non-target wave at "
        f"{section.channel} over {_window(measuring)}, and its latency is that of the maximum."
    )
    if section.whole.tested:
        yield (
            "Each person's response was tested with a ridge-regularised Hotelling's T² on the "
            f"{response.BIN_SECONDS * 1000:g} ms means of all channels over "
            f"0–{response.TESTED_SECONDS * 1000:g} ms, standardised and summed over recordings, "
            f"against {permutation.PERMUTATIONS} permutations of the labels within rounds (within "
            "selections where flashes came in no rounds), with no correction for the number of "
            "people."
        )


def _band(low: float | None, high: float | None) -> str:
    if low and high:
        return f"band-pass filtered at {low:g}–{high:g} Hz"
    if low or high:
        return f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz"
    return "left unfiltered"


def _window(measuring: Measuring) -> str:
    return "{:g}–{:g} ms".format(*measuring.window_ms)


def _range(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return "–".join(dict.fromkeys(f"{end:.5g}" for end in (ordered[0], ordered[-1])))


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
