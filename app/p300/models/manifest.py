"""The JSON half of a model version: what it needs, how it decides, and its card."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from p300.models.names import NAME
from p300.models.tuning import Tuning

FORMAT = 2

Seconds = Annotated[float, Field(ge=-5, le=5)]
Share = Annotated[float, Field(ge=0, le=1)]
Text = Annotated[str, Field(max_length=4000, pattern=r"^[^\x00]*$")]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Preprocessing(_Part):
    """From an epoch in µV to the model's signal. All of it is linear but the rejection.

    Attributes:
        window: The seconds around the stimulus that the model reads. The end is exclusive.
        rate: Every epoch is first resampled to this rate, in Hz.
        baseline: The seconds whose mean is subtracted, or None.
        reject_uv: An epoch that strays this far from its baseline (or its mean) is rejected.
        prepared_rate: Epochs at this rate have been filtered and decimated already.
    """

    window: tuple[Seconds, Seconds]
    rate: Annotated[float, Field(ge=10, le=2000)]
    baseline: tuple[Seconds, Seconds] | None = None
    reject_uv: Annotated[float, Field(gt=0)] = 1000.0
    prepared_rate: Annotated[float, Field(gt=0, lt=100)] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        first, last = self.baseline or self.window
        if not (self.window[0] <= first and last <= self.window[1] and last - first >= 0.02):
            raise ValueError("the window must hold the baseline, and both must last 20 ms or more")
        return self

    def is_prepared(self, sfreq: float) -> bool:
        return self.prepared_rate is not None and abs(sfreq / self.prepared_rate - 1) < 1e-4


class Normalisation(_Part):
    """How the signal is brought to a common scale for each person, without labels.

    Attributes:
        shrinkage: 0 whitens the channels fully, 1 only rescales them.
        knee: An epoch with more than this many times the median power counts for less.
        average_knee: The same for averages, where the target's own power must stay whole.
        clip: The whitened signal is clipped at this many standard deviations.
    """

    shrinkage: Annotated[float, Field(gt=0, le=1)] = 0.05
    knee: Annotated[float, Field(gt=0)] = 1.0
    average_knee: Annotated[float, Field(gt=0)] = 2.5
    clip: Annotated[float, Field(gt=0)] = 5.0


class Features(_Part):
    """A stage between the signal and the network, for what ONNX cannot express."""

    kind: Literal["none", "cohen", "tangent"] = "none"
    settings: dict[str, JsonValue] = {}


class Evidence(_Part):
    """How scores become a posterior over symbols.

    Attributes:
        offset: The network's mean output for an epoch that holds no response.
        target_share: The share of a target's response that is in the person's mean, and that
            normalising therefore takes from every epoch.
        adapt: Learn the person's own response from the signal, not only its strength.
        noise_epochs: The model's noise covariance counts for this many of the person's epochs.
        temperature: Log-likelihoods are multiplied by this, to keep confidence honest.
    """

    offset: float = 0.0
    target_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    adapt: bool = False
    noise_epochs: Annotated[float, Field(gt=0)] = 1500.0
    temperature: Annotated[float, Field(gt=0, le=10)] = 1.0


class Adaptation(_Part):
    """Format 2: how the model adapts to any cap, and to each person's own response and delay.

    Attributes:
        electrodes: Where the population's arrays give the response and the background EEG.
        window: The seconds around the stimulus that are read, as far as the epochs reach.
        delay_spread: The standard deviation of the usual delay, in seconds.
        any_delay: The prior probability that the delay is anything from −200 to 300 ms instead.
        noise_epochs: The usual spectrum of EEG counts for this many of the person's epochs.
        spread: The share of the differences between people that a new person may show.
        refractory: The share of its response that a target loses right after another.
        neighbour: The share of the response that the flash of a neighbouring cell draws.
        classifier_trust, response_trust: The shares of the classifier's evidence and of the
            adapted response's that count. Both see the same EEG, so neither counts in full.
    """

    electrodes: Annotated[tuple[Text, ...], Field(max_length=64)] = ()
    window: tuple[Annotated[float, Field(ge=-0.4, le=0)], Annotated[float, Field(ge=0.5, le=1.2)]]
    delay_spread: Annotated[float, Field(gt=0.001)]
    any_delay: Annotated[float, Field(gt=0, le=1)]
    noise_epochs: Annotated[float, Field(gt=0)]
    spread: Share = 1.0
    refractory: Share = 0.0
    neighbour: Share = 0.0
    classifier_trust: Share
    response_trust: Annotated[float, Field(gt=0, le=1)]
    tuning: Tuning = Tuning()


class DataCredit(_Part):
    """Who recorded a training set, and on what terms it may be used."""

    name: Text
    by: Text = ""
    terms: Text = ""


class Figure(_Part):
    """One measurement on people whom the model never saw, with its 95% interval."""

    name: Text
    data: Text
    value: float
    low: float | None = None
    high: float | None = None
    n: int | None = None


class Card(_Part):
    """What a user should know before trusting the model."""

    summary: Text = ""
    paper: Text = ""
    differences: Text = ""
    data: tuple[DataCredit, ...] = ()
    people: int = 0
    epochs: int = 0
    simulated: bool = False
    calibrated_from: Text | None = None
    figures: tuple[Figure, ...] = ()
    command: Text = ""


class Manifest(_Part):
    """``manifest.json``. ``files`` gives the SHA-256 of each file beside it.

    ``channels`` and ``preprocessing`` describe what the classifier reads. Format 1 needs EEG that
    has just that, and format 2 makes it from any cap.
    """

    format: Literal[1, 2] = 1
    name: Annotated[str, Field(pattern=f"^{NAME}$")]
    family: Literal["gtn", "speller"]
    recipe: Text
    channels: Annotated[tuple[Text, ...], Field(min_length=1, max_length=256)]
    preprocessing: Preprocessing
    normalisation: Normalisation | None = None
    features: Features = Features()
    evidence: Evidence = Evidence()
    adaptation: Adaptation | None = None
    card: Card = Card()
    files: dict[str, str] = {}

    @model_validator(mode="after")
    def _check_format(self) -> Self:
        if (self.format == 2) != (self.adaptation is not None):
            raise ValueError("format 2, and no other, has 'adaptation'")
        return self
