"""Writes a torch module as an ONNX graph."""

import io
import warnings

import torch
from torch import nn


def to_onnx(module: nn.Module, shape: tuple[int, ...]) -> bytes:
    """Export a module that maps (epochs, *shape) to (epochs,), for any number of epochs."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it is many times quicker than its successor on
        # networks this small, and needs no further package.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            module.eval(),
            (torch.zeros(2, *shape),),
            buffer,  # type: ignore[arg-type]
            input_names=["input"],
            output_names=["output"],
            dynamic_axes={"input": {0: "epochs"}, "output": {0: "epochs"}},
            opset_version=17,
            dynamo=False,
        )
    return buffer.getvalue()
