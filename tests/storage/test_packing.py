import numpy as np
import pytest
from safetensors.numpy import load_file

from p300.decoding.result import EpochScores
from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import ConflictError
from p300.storage.packing import pack_recording, pack_scores, unpack_recording, unpack_scores

RECORDING = Recording(
    data=np.array([[0.1, np.nan], [-3e7, 1e-9], [np.inf, 5]], np.float32).T,
    channels=("Cz", "μ 2"),
    sfreq=256.5,
    markers=(
        Marker(np.int64(0), "S 7", 7, 0.1 + 0.2, selection=3),
        Marker(2, "note", trials=9, symbols=("A",)),
    ),
    kind="segmented",
    breaks=(0, 2),
    bad=(BadInterval(1, 2, channel=1),),
    simulated=True,
    warnings=("Mind this.",),
)


@pytest.mark.parametrize("size", [0, 3])
def test_scores_come_back_exactly(size):
    epochs = EpochScores(
        onsets=np.array([0, 2**40, 5])[:size],
        codes=np.array([1, 2**32 - 1, 0])[:size],
        selections=np.array([0, 0, 1])[:size],
        scores=np.array([0.1, np.nan, -1e-300])[:size],
        reasons=(None, "above 100 µV", None)[:size],
        used=np.array([True, True, False])[:size],
    )
    np.testing.assert_equal(vars(unpack_scores(pack_scores(epochs))), vars(epochs))


def test_a_recording_comes_back_exactly_and_the_library_reads_its_signal(tmp_path):
    files = pack_recording(RECORDING, tmp_path)
    np.testing.assert_equal(vars(unpack_recording(files)), vars(RECORDING))
    np.testing.assert_equal(load_file(files["signal.safetensors"])["microvolts"], RECORDING.data)


def test_a_later_format_is_refused(tmp_path):
    files = pack_recording(RECORDING, tmp_path)
    description = files["recording.json"]
    description.write_bytes(description.read_bytes().replace(b'"format":1', b'"format":2'))
    with pytest.raises(ConflictError, match="format 2"):
        unpack_recording(files)
