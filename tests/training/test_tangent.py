import subprocess
import sys

import numpy as np
import pytest
from pyriemann.estimation import Shrinkage, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import fractional_matrix_power

from p300.errors import InputError
from p300.models.features import tangent
from tests.training.sets import training_set


def arrays(filters=2, channels=3, times=12):
    return {
        tangent.FILTERS: np.ones((filters, channels)),
        tangent.PROTOTYPES: np.ones((filters, times)),
        tangent.WHITENING: np.eye(2 * filters),
    }


def test_vectors_equal_pyriemanns():
    data = training_set(epochs=1100)
    signal = data.signal.astype(np.float64)
    xdawn = XdawnCovariances(2, classes=[1], assume_centered=True)
    covariances = Shrinkage(0.1).fit_transform(xdawn.fit_transform(signal, data.targets * 1))
    space = TangentSpace().fit(covariances[:50])
    stored = {
        tangent.FILTERS: xdawn.Xd_.filters_,
        tangent.PROTOTYPES: xdawn.P_,
        tangent.WHITENING: fractional_matrix_power(space.reference_, -0.5),
    }
    vectors = tangent.transform(data.signal, {"shrinkage": 0.1}, stored)
    np.testing.assert_allclose(vectors, space.transform(covariances), atol=1e-5)


def test_a_rejected_epoch_of_zeros_gives_numbers():
    assert np.isfinite(tangent.transform(np.zeros((1, 3, 12)), {"shrinkage": 0.01}, arrays())).all()


@pytest.mark.parametrize(
    ("settings", "stored"),
    [
        ({}, arrays()),
        ({"shrinkage": 0}, arrays()),
        ({"shrinkage": float("nan")}, arrays()),
        ({"shrinkage": 0.1}, arrays(filters=17)),
        ({"shrinkage": 0.1}, arrays(channels=4)),
        ({"shrinkage": 0.1}, arrays(times=1)),
    ],
)
def test_what_a_file_holds_is_bounded(settings, stored):
    with pytest.raises(InputError, match=r"settings are wrong|do not fit"):
        tangent.transform(np.ones((1, 3, 12)), settings, stored)


def test_serving_the_features_imports_no_training_library():
    code = (
        "import sys, p300.models.features.cohen, p300.models.features.tangent; print(*sys.modules)"
    )
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "p300.models.features.tangent" in modules
    assert not modules & {"torch", "sklearn", "pyriemann", "scipy"}
