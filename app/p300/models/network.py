"""Runs a model's ONNX graph."""

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError

_BATCH = 256  # bounds the memory of kernel machines and convolutions


class Network:
    """A graph with one input, (epochs, ...), and one output, a score for each epoch."""

    def __init__(self, graph: bytes) -> None:
        import onnxruntime  # slow to import, and not needed to list or copy models

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        options.log_severity_level = 4
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        self._input = self._session.get_inputs()[0].name
        self._output = self._session.get_outputs()[0].name

    def __call__(self, inputs: Floats) -> Floats:
        if len(inputs) > _BATCH:
            starts = range(0, len(inputs), _BATCH)
            return np.concatenate([self(inputs[start : start + _BATCH]) for start in starts])
        feed = {self._input: np.ascontiguousarray(inputs, dtype=np.float32)}
        scores: Floats = self._session.run([self._output], feed)[0]
        return scores.reshape(len(inputs))


def vet_graph(graph: bytes) -> None:
    """Refuse a graph that could read other files, loop for ever or call custom code."""
    import onnx

    model = onnx.load_model_from_string(graph)
    attributes = [attribute for node in model.graph.node for attribute in node.attribute]
    tensors = [*model.graph.initializer, *(t for a in attributes for t in (a.t, *a.tensors))]
    sparse = any(a.HasField("sparse_tensor") or a.sparse_tensors for a in attributes)
    if sparse or model.graph.sparse_initializer or any(t.external_data for t in tensors):
        raise InputError("its network keeps weights outside its own dense tensors")
    if model.functions or any(a.HasField("g") or a.graphs for a in attributes):
        raise InputError("its network holds loops, branches or functions")
    if any(node.domain not in ("", "ai.onnx") for node in model.graph.node):
        raise InputError("its network uses operators outside the ONNX standard")
