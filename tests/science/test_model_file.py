import io
import json
import pickle
import zipfile

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300.errors import InputError
from p300.models.model import ARRAYS, MANIFEST, NETWORK, Model
from p300.models.shipped import load_shipped, shipped_models

MODEL = load_shipped("gtn-lda")


def files_of(model):
    with zipfile.ZipFile(io.BytesIO(model.to_bytes())) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_manifest(**changes):
    files = files_of(MODEL)
    return zipped(files | {MANIFEST: json.dumps(json.loads(files[MANIFEST]) | changes)})


def with_graph(change):
    graph = onnx.load_model_from_string(files_of(MODEL)[NETWORK])
    change(graph.graph)
    return Model.build(MODEL.manifest, graph.SerializeToString(), {}).to_bytes()


def point_outside(graph):
    graph.initializer[0].external_data.add(key="location", value="weights.bin")


def test_a_model_survives_a_zip_and_a_folder(tmp_path):
    MODEL.save(tmp_path)
    for copy in (Model.from_bytes(MODEL.to_bytes()), Model.load(tmp_path)):
        assert (copy.checksum, copy.to_bytes()) == (MODEL.checksum, MODEL.to_bytes())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pickle.dumps({"weights": 1}), "not a readable zip"),
        (lambda: MODEL.to_bytes()[:-100], "not a readable zip"),
        (lambda: zipped({"model.pkl": b"x"}), "must hold exactly"),
        (lambda: zipped(files_of(MODEL) | {ARRAYS: b"x"}), "does not match its checksum"),
        (lambda: zipped(files_of(MODEL) | {MANIFEST: b"[]"}), "names no format"),
        (lambda: with_manifest(format=3), "Upgrade p300"),
        (lambda: with_manifest(name="../x"), "name: String should match"),
        (lambda: with_manifest(channels=["Cz"]), "do not fit its manifest"),
        (lambda: MODEL.replace({"template.mean": np.zeros(2)}).to_bytes(), "do not fit"),
        (lambda: MODEL.replace({"temporal": np.full(3, np.nan)}).to_bytes(), "not numbers"),
        (lambda: with_graph(point_outside), "weights outside"),
        (lambda: with_graph(lambda g: setattr(g.node[0], "domain", "own")), "outside the ONNX"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_bytes(make())


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(0, len(MODEL.to_bytes()) - 1), st.integers(1, 255))
def test_a_flipped_byte_never_gives_another_model(position, flip):
    content = bytearray(MODEL.to_bytes())
    content[position] ^= flip
    try:
        checksum = Model.from_bytes(bytes(content)).checksum
    except InputError:
        return
    assert checksum == MODEL.checksum


def test_the_shipped_models_are_all_there_with_full_cards_in_under_20_mb():
    shipped = shipped_models()
    kinds = ("default", "lda", "svm", "sae", "sdae", "cnn")
    assert {s.name for s in shipped} >= {f"{f}-{k}" for f in ("gtn", "speller") for k in kinds}
    assert sum(file.stat().st_size for s in shipped for file in s.path.iterdir()) < 20e6
    for manifest in (Model.load(s.path).manifest for s in shipped):
        card = manifest.card
        assert card.data[0].by
        assert card.data[0].terms
        assert card.figures[0].low < card.figures[0].value < card.figures[0].high
        assert f"--recipe {manifest.recipe} " in card.command
        assert bool(card.differences) >= bool(card.paper)
        assert not card.simulated
