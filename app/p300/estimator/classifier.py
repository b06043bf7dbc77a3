"""``P300Classifier``, whose ``fit`` is ``calibrate``."""

from os import PathLike
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, column_or_1d, validate_data

from p300.arrays import Floats
from p300.decoding.calibration import RARE, calibrate
from p300.decoding.setup import Setup
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.estimator.epochs import EpochArray
from p300.estimator.scorer import Scorer
from p300.models.model import Model
from p300.models.shipped import load_shipped
from p300.paradigms.paradigm import parse_paradigm

_ODDBALL = parse_paradigm(
    {"name": "epochs", "targets": [2], "nontargets": [1], "split": {"by": "recording"}}
)


class P300Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Tells target epochs from non-targets, with a pretrained model that ``fit`` calibrates.

    ``X`` is an array of shape (epochs, channels, samples) in µV, or ``mne.Epochs``. It should be
    one person's, and reach from −0.2 to 1 s if it can. Without ``fit``, the classes are 0 and 1.

    Args:
        model: A shipped model's name, the path of a model's zip, or a ``p300.Model``.
        channels, sfreq, tmin: An array's channel names, its rate in Hz, and the seconds from the
            stimulus to its first sample. ``Epochs`` bring their own.

    Attributes:
        classes_: The two labels, sorted. The second is the target, unless the first is so rare
            that it has less than a third of the epochs.
        target_: That label.
        model_: The calibrated model, which a ``Decoder`` or a server takes too.
    """

    classes_ = np.array([0, 1])

    def __init__(
        self,
        model: Model | str | PathLike[str] = "speller-default",
        channels: Any = None,
        sfreq: float | None = None,
        tmin: float | None = None,
    ) -> None:
        self.model = model
        self.channels = channels
        self.sfreq = sfreq
        self.tmin = tmin

    def fit(self, X: Any, y: Any) -> Self:
        """Calibrate the model to the person. An earlier fit is forgotten.

        The person's own response then takes the place of the model's network. So compare networks
        without ``fit``, or inside scikit-learn's ``FrozenEstimator``.
        """
        if y is None:
            raise InputError("P300Classifier requires y to be passed, but the target y is None.")
        epochs = self._epochs(X, reset=True)
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_consistent_length(epochs.data, y)
        check_classification_targets(y)
        classes, second = np.unique(y, return_inverse=True)
        if len(classes) != 2:
            raise InputError(
                f"Only binary classification is supported. y has {len(classes)} "
                f"class{'es' * (len(classes) > 1)}, and needs one for targets and one for the rest."
            )
        target = classes[0 if 1 - second.mean() < RARE else 1]
        recording = epochs.recording(y == target)
        self.model_ = calibrate(self._pretrained(), [(recording, _ODDBALL, None)], "calibrated")
        self.classes_, self.target_, self.prior_log_odds_ = classes, target, logit(second.mean())
        self._scorer, self._layout = Scorer(Setup(self.model_, _ODDBALL), recording), epochs.layout
        return self

    def decision_function(self, X: Any) -> Floats:
        """Shape (epochs,): the log-odds of ``classes_[1]``. An artefact has the prior's.

        After ``fit``, an epoch's score depends on no other. Without it, the person's noise is
        learned from ``X``, which should then hold some dozens of epochs.
        """
        epochs = self._epochs(X, reset=False)
        recording = epochs.recording(np.zeros(len(epochs.data), dtype=bool))
        if not hasattr(self, "model_"):
            return Scorer(Setup(self._pretrained(), _ODDBALL), recording)(recording)
        if epochs.layout != self._layout:
            raise InputError(f"X has {epochs.layout}, and fit had {self._layout}. Make them alike.")
        sign = 1 if self.target_ == self.classes_[1] else -1
        return np.asarray(self.prior_log_odds_ + sign * self._scorer(recording))

    def predict_proba(self, X: Any) -> Floats:
        """Shape (epochs, 2), in the order of ``classes_``."""
        return np.asarray(expit(np.outer(self.decision_function(X), [-1, 1])))

    def predict(self, X: Any) -> Any:
        """The likelier class, given how rare targets were in ``fit``."""
        return self.classes_[(self.decision_function(X) > 0).astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.classifier_tags.multi_class, tags.requires_fit = False, False
        return tags

    def _pretrained(self) -> Model:
        if isinstance(self.model, Model):
            return self.model
        if not isinstance(self.model, str | PathLike):
            raise InputError(
                f"The model must be a name, a path or a p300.Model, and is {self.model!r}."
            )
        if (path := Path(self.model)).suffix == ".zip":
            return Model.from_bytes(path.read_bytes())
        name, _, version = str(self.model).partition(":")
        return (
            load_shipped(name, int(version))
            if version.isdecimal()
            else load_shipped(str(self.model))
        )

    def _epochs(self, X: Any, reset: bool) -> EpochArray:
        if isinstance(self.channels, str):
            raise InputError(f"channels must be a list of names, and is {self.channels!r}.")
        # Scikit-learn splits Epochs into a list of single ones.
        parts = X if isinstance(X, list | tuple) and X else [X]
        if all(isinstance(part, mne.BaseEpochs) for part in parts):
            return self._as_stated(EpochArray.of_mne(parts))
        if isinstance(X, mne.io.BaseRaw | mne.Evoked | Recording):
            raise InputError(
                f"X must be epochs, and is of type {type(X).__name__}. Cut it with mne.Epochs, or "
                "give it to p300.Decoder."
            )
        data = validate_data(self, X, reset=reset, allow_nd=True, dtype=np.float32)
        if data.ndim != 3:
            raise InputError(
                f"X must have the shape (epochs, channels, samples), and has {data.shape}."
            )
        if self.channels is None or self.sfreq is None or self.tmin is None:
            raise InputError(
                "An array needs channels, sfreq and tmin, as in P300Classifier(channels=['Cz', "
                "'Pz'], sfreq=256, tmin=-0.2). Give all three, or pass mne.Epochs."
            )
        return EpochArray(data, tuple(map(str, self.channels)), float(self.sfreq), float(self.tmin))

    def _as_stated(self, epochs: EpochArray) -> EpochArray:
        """``Epochs`` need none of the three parameters, but must not contradict one."""
        if (
            (self.channels is not None and set(epochs.channels) - set(self.channels))
            or (self.sfreq is not None and abs(self.sfreq - epochs.sfreq) > 0.01)
            or (self.tmin is not None and abs(self.tmin - epochs.tmin) > 1 / epochs.sfreq)
        ):
            raise InputError(
                f"The Epochs have {epochs.layout}, which is not what channels, sfreq and tmin say. "
                "Leave those out, and pick, resample or crop the Epochs themselves."
            )
        return epochs
