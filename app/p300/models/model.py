"""A model version: a manifest, an ONNX graph and named arrays. It is data, never a pickle."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import safetensors.numpy
from pydantic import ValidationError

from p300.arrays import Floats
from p300.eeg.channels import electrode
from p300.errors import InputError
from p300.models.cosines import Cosines, build_cosines
from p300.models.features import compute_features
from p300.models.frontend import FrontEnd, build_front_end
from p300.models.manifest import FORMAT, Adaptation, Manifest
from p300.models.memory import MEMORY, Memory
from p300.models.network import Network, vet_graph
from p300.models.population import Population
from p300.models.template import Template, template_size
from p300.validation import describe

MANIFEST, NETWORK, ARRAYS = "manifest.json", "network.onnx", "arrays.safetensors"
_FILES = (MANIFEST, NETWORK, ARRAYS)
_MAX_BYTES = 512 * 2**20


class Model:
    """A trained recipe. Immutable, and safe to share between threads."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = {name: files[name] for name in _FILES}
        self.manifest = _read_manifest(files[MANIFEST])
        for name in (NETWORK, ARRAYS):
            if _sha256(files[name]) != self.manifest.files.get(name):
                raise _refusal(f"{name} does not match its checksum")
        self.checksum = _sha256(files[MANIFEST])
        self.front_end = lru_cache(maxsize=4)(self._front_end)
        self.cosines = lru_cache(maxsize=8)(self._cosines)

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, bytes]]]:
        """For copies, and for an estimator that a user pickles. No file of ours holds a pickle."""
        return type(self), (self._files,)

    def __repr__(self) -> str:
        return f"<Model {self.manifest.name} {self.checksum[:12]}>"

    @classmethod
    def build(cls, manifest: Manifest, graph: bytes, arrays: Mapping[str, Floats]) -> Self:
        """Seal a manifest together with its weights."""
        packed = {key: np.ascontiguousarray(a, dtype=np.float32) for key, a in arrays.items()}
        files = {NETWORK: graph, ARRAYS: safetensors.numpy.save(packed)}
        fields = manifest.model_dump() | {"files": {n: _sha256(b) for n, b in files.items()}}
        unknown = {"adaptation"} if manifest.format == 1 else set()
        text = Manifest.model_validate(fields).model_dump_json(indent=2, exclude=unknown) + "\n"
        return cls({MANIFEST: text.encode(), **files})

    def replace(self, arrays: Mapping[str, Floats] | None = None, **fields: Any) -> Self:
        """A new model with some arrays, or some fields of the manifest, changed."""
        manifest = self.manifest.model_copy(update=fields)
        return self.build(manifest, self._files[NETWORK], {**self._arrays, **(arrays or {})})

    def with_network(self, graph: bytes, arrays: Mapping[str, Floats], **fields: Any) -> Self:
        return self.build(
            self.manifest.model_copy(update=fields), graph, {**self._arrays, **arrays}
        )

    def remembering(self, memory: Memory) -> Self:
        """A new model that knows this person, and no other."""
        general = {key: a for key, a in self._arrays.items() if not key.startswith(MEMORY)}
        return self.build(self.manifest, self._files[NETWORK], general | memory.to_arrays())

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Read a folder that ``save`` wrote."""
        if missing := [name for name in _FILES if not (folder / name).is_file()]:
            raise _refusal(f"it lacks {', '.join(missing)}")
        return cls({name: (folder / name).read_bytes() for name in _FILES})

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self._files.items():
            (folder / name).write_bytes(content)

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Read a zip from anywhere, and prove that it runs before accepting it."""
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sorted(archive.namelist()) != sorted(_FILES):
                    raise _refusal(f"it must hold exactly {', '.join(_FILES)}")
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                    raise _refusal(f"it unpacks to more than {_MAX_BYTES // 2**20} MB")
                files = {name: archive.read(name) for name in _FILES}
        except InputError:
            raise
        except Exception:  # zipfile raises many unrelated types for a damaged archive
            raise _refusal("it is not a readable zip") from None
        model = cls(files)
        try:
            model._prove()
        except InputError as error:
            raise _refusal(str(error)) from None
        except Exception:  # onnx, onnxruntime and safetensors share no base class
            raise _refusal("its weights do not fit its manifest") from None
        return model

    def to_bytes(self) -> bytes:
        """One zip, the same bytes for the same model."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in self._files.items():
                member = zipfile.ZipInfo(name)
                member.create_system, member.external_attr = 3, 0o644 << 16
                archive.writestr(member, content)
        return buffer.getvalue()

    @property
    def adaptation(self) -> Adaptation:
        """Of a model that is known to have format 2."""
        assert self.manifest.adaptation
        return self.manifest.adaptation

    @cached_property
    def template(self) -> Template:
        return Template.from_arrays(self._arrays)

    @cached_property
    def population(self) -> Population:
        return Population.from_arrays(self.adaptation.electrodes, self._arrays)

    @cached_property
    def memory(self) -> Memory | None:
        """The person that a model of format 2 was calibrated to."""
        return Memory.from_arrays(self._arrays)

    def warm_up(self) -> None:
        """Load the network, which is too slow to do when a stream's first epoch comes."""
        shape = (1, len(self.manifest.channels), self.front_end(256.0).matrix.shape[1] - 1)
        self.output(np.random.default_rng(0).standard_normal(shape, np.float32))

    def output(self, signal: Floats) -> Floats:
        """The network's uncalibrated output for a signal of shape (epochs, channels, times)."""
        return self._network(compute_features(self.manifest.features, self._arrays, signal))

    def _front_end(self, sfreq: float) -> FrontEnd:
        temporal, prepared = self._arrays.get("temporal"), self._arrays.get("prepared")
        manifest = self.manifest
        return build_front_end(manifest.channels, manifest.preprocessing, temporal, prepared, sfreq)

    def _cosines(self, sfreq: float, span: tuple[int, int]) -> Cosines:
        temporal, prepared = self._arrays["temporal"], self._arrays.get("prepared")
        return build_cosines(self.manifest.preprocessing, temporal, prepared, sfreq, span)

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        return dict(safetensors.numpy.load(self._files[ARRAYS]))

    @cached_property
    def _network(self) -> Network:
        return Network(self._files[NETWORK])

    def _prove(self) -> None:
        vet_graph(self._files[NETWORK])
        if not all(np.isfinite(array).all() for array in self._arrays.values()):
            raise InputError("its arrays hold values that are not numbers")
        preprocessing, adaptation = self.manifest.preprocessing, self.manifest.adaptation
        for sfreq in filter(None, (256.0, preprocessing.prepared_rate)):
            front_end = self.front_end(sfreq)
            shape = (3, len(self.manifest.channels), len(front_end.matrix))
            signal, _ = front_end(np.random.default_rng(0).standard_normal(shape, np.float32))
            if not np.isfinite(self.output(signal)).all():
                raise InputError("its network gives scores that are not numbers")
            self.template.check(1 if adaptation else template_size(*signal.shape[1:]))
        if adaptation:
            self.population.check()
            self.cosines(256.0, (0, 256))
            self.memory  # noqa: B018 - reading it checks it
            if not set(map(electrode, self.manifest.channels)) <= set(adaptation.electrodes):
                raise InputError("its classifier reads other electrodes than its population has")


def _read_manifest(content: bytes) -> Manifest:
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        raise _refusal(f"{MANIFEST} is not JSON") from None
    if isinstance(fields, dict) and isinstance(fields.get("format"), int):
        if fields["format"] > FORMAT:
            raise InputError(
                f"The model has format {fields['format']}, and this release reads up to format "
                f"{FORMAT}. Upgrade p300."
            )
        try:
            return Manifest.model_validate(fields)
        except ValidationError as error:
            raise _refusal(f"{MANIFEST} is wrong ({describe(error)})") from None
    raise _refusal(f"{MANIFEST} names no format")


def _refusal(cause: str) -> InputError:
    return InputError(f"The file is damaged or is no p300 model: {cause}. Export the model again.")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"The model must be a p300.Model, and is of type {type(model).__name__}. Get one from "
            "p300.load_shipped or p300.Model.from_bytes."
        )
    return model
