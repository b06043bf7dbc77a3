"""The few places where a model's format matters. Format 2 is the method, and format 1 is kept."""

from collections.abc import Sequence
from concurrent.futures import Executor

from p300.decoding import format1
from p300.decoding.attention import Attention
from p300.decoding.features import CosineExtractor, Extractor, Features
from p300.decoding.hindsight import Hindsight
from p300.decoding.person.online import OnlineLearner
from p300.decoding.setup import Setup
from p300.eeg.channels import pick_named, renamed


def extractor_for(
    setup: Setup,
    channels: Sequence[str],
    sfreq: float,
    reach: tuple[int, int],
    marked: Sequence[str] = (),
) -> Extractor:
    """For epochs that have the samples ``reach``. The file has ``marked`` channels as bad."""
    labels = renamed(channels, setup.options.rename)
    bad = [
        channels.index(name) if name in channels else pick_named(labels, [name], "bad_channels")[0]
        for name in setup.options.bad_channels or ()
    ]
    if setup.model.manifest.format == 1:
        return format1.FixedExtractor(setup, labels, sfreq, bad)
    bad += [index for index, name in enumerate(channels) if name in marked]
    return CosineExtractor(setup, labels, sfreq, bad, reach)


def hindsight_for(
    setup: Setup, extractor: Extractor, features: Features, selections: Sequence[slice]
) -> Hindsight | format1.Hindsight:
    if isinstance(extractor, CosineExtractor):
        return Hindsight(setup, extractor, features, selections)
    return format1.Hindsight(setup, extractor, features, selections)


def learner_for(
    setup: Setup, extractor: Extractor, executor: Executor | None
) -> OnlineLearner | format1.OnlineLearner:
    if isinstance(extractor, CosineExtractor):
        return OnlineLearner(setup, extractor, executor)
    return format1.OnlineLearner(setup)


def attention_for(setup: Setup, at_start: float) -> Attention:
    is_old = setup.model.manifest.format == 1
    return Attention(at_start, 0.0 if is_old else 1 / setup.options.away_seconds)
