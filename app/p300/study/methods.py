"""The report's methods paragraph, which says what was done to these recordings and no more."""

from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version

from p300.eeg import erp, filtering, permutation, response
from p300.eeg.cleaning import LARGEST_FITTED_UV
from p300.eeg.response import Response
from p300.service.response import AVERAGE, RECORDED
from p300.study import clusters
from p300.study.comparisons import comparisons
from p300.study.entry import Entry
from p300.study.groups import Section
from p300.study.options import StudyOptions
from p300.study.wording import count, joined, models, number, site, size, window

_LIBRARIES = {"MNE-Python": "mne", "NumPy": "numpy", "SciPy": "scipy", "Matplotlib": "matplotlib"}


def methods(section: Section) -> str:
    """A paragraph to start a paper's methods from."""
    libraries = joined([f"{name} {version(package)}" for name, package in _LIBRARIES.items()])
    sentences = [
        f"We analysed {size(section)} (paradigm: {section.title}).",
        *_decoding(section),
        *(_averaging(section) if section.site else ()),
        *_testing(section),
        f"The software was p300 {version('p300')}, with {libraries}.",
    ]
    return " ".join(sentences)


def _decoding(section: Section) -> Iterator[str]:
    scored, several = section.whole.performance, len(section.whole.people) > 1
    given = ", ".join(dict.fromkeys(text for entry in section.entries for text in _options(entry)))
    yield (
        "Each recording was decoded offline, as a whole and without its labels, by "
        f"{joined(list(models(section.entries)))}" + (f" ({given})." if given else ".")
    )
    if scored.accuracy:
        yield "Accuracy is the share of right selections, with Wilson's 95% interval."
        if several and any(person.performance.selections > 1 for person in section.whole.people):
            yield (
                "Where several people made several selections, the interval is instead the central "
                "95% of a beta-binomial model's posterior, with Jeffreys' prior for the mean and a "
                "uniform one for the spread between people."
            )
    if len(section.whole.by_rounds) > 1:
        yield "For each number of rounds, the recordings were decoded anew without the later ones."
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


def _averaging(section: Section) -> Iterator[str]:
    own = [entry.response for entry in section.entries if entry.response]
    bands = dict.fromkeys(_band(*each.band) for each in own)
    first, last = section.span_ms
    delayed = any(entry.session.options.delay_ms for entry in section.entries)
    yield (
        f"For ERPs, the EEG ({_range(len(r.channels) for r in own)} channels at "
        f"{_range(r.sfreq for r in own)} Hz) was "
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
    if any(r.sfreq >= 2 * erp.LOWEST_RATE for r in own):
        yield f"They were decimated to no less than {erp.LOWEST_RATE:g} Hz."
    yield _reference(section.options, own)
    yield from _blinks(section.options, own)
    yield (
        f"On each channel separately, epochs above {section.options.reject_uv:g} µV or below "
        f"{erp.FLAT_UV:g} µV from peak to peak were rejected, and a channel that kept less than "
        f"{response.LEAST_KEPT:.0%} of its epochs was left out."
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
        f"{site(section)} over {window(section)}. Its peak and latency are those of each person's "
        + (
            "minimum there, as the mean wave reached further down than up."
            if section.negative
            else "maximum there."
        )
    )


def _reference(options: StudyOptions, responses: Sequence[Response]) -> str:
    if options.reference == RECORDED:
        return "They kept the recorded reference."
    if options.reference == AVERAGE:
        channels = _range(len(each.reference) for each in responses)
        return f"They were re-referenced to the average of {channels} EEG channels."
    names = responses[0].reference
    return f"They were re-referenced to {'the mean of ' * (len(names) > 1)}{joined(names)}."


def _blinks(options: StudyOptions, responses: Sequence[Response]) -> Iterator[str]:
    eyes = ", or ".join(dict.fromkeys(joined(each.eyes) for each in responses if each.eyes))
    if not eyes:
        yield "Blinks were neither detected nor corrected."
        return
    if options.blinks == "reject":
        yield (
            f"Epochs above {options.reject_uv:g} µV from peak to peak at {eyes} counted as blinks, "
            "and were rejected on all channels."
        )
    else:
        yield (
            f"Blinks were corrected by regression on {eyes} (Gratton, Coles and Donchin, 1983), "
            "with weights fitted to each recording's epochs after subtracting their average, and "
            f"without those above {LARGEST_FITTED_UV:g} µV."
        )
    if blind := sum(not each.eyes for each in responses):
        yield f"That was not done in {count(blind, 'recording')} without such a channel."


def _testing(section: Section) -> Iterator[str]:
    if section.whole.tested:
        yield (
            "Each person's response was tested with a ridge-regularised Hotelling's T² on the "
            f"{response.BIN_SECONDS * 1000:g} ms means of all channels over "
            f"0–{response.TESTED_SECONDS * 1000:g} ms, standardised and summed over recordings, "
            f"against {permutation.PERMUTATIONS} permutations, with no correction for the number "
            "of people. A permutation kept the intervals between each selection's targets, and "
            "changed their order and their circular start."
        )
    if compared := comparisons(section):
        kinds = {
            True: "a paired t-test and Cohen's dz where they held the same people",
            False: "Welch's t-test and Hedges' g where they held different people",
        }
        used = ", and with ".join(dict.fromkeys(kinds[each.test.paired] for each in compared))
        yield (
            f"Conditions or groups were compared with {used}. The tests were two-sided, and "
            "Holm's method adjusted p for the comparisons of each measure."
        )
    if tests := clusters.cluster_tests(section):
        yield (
            f"The difference waves of {joined(list(dict.fromkeys(test.unit for test in tests)))} "
            "were tested with two-sided cluster-based permutation tests (Maris and Oostenveld, "
            f"2007), every {clusters.STEP_SECONDS * 1000:g} ms over "
            f"0–{response.TESTED_SECONDS * 1000:g} ms, on the channels that all of them had. "
            "Clusters were formed at an uncorrected p < 0.05 and scored by their sum of t, against "
            f"up to {clusters.PERMUTATIONS} permutations. Two electrodes were neighbours within "
            f"{clusters.NEIGHBOURLY:g} times the distance from either to its nearest."
        )


def _band(low: float | None, high: float | None) -> str:
    if low and high:
        return f"band-pass filtered at {low:g}–{high:g} Hz"
    if low or high:
        return f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz"
    return "left unfiltered"


def _range(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return "–".join(dict.fromkeys(f"{end:.5g}" for end in (ordered[0], ordered[-1])))
