"""Export of an agent to ONNX."""

import importlib.util
import logging
import os
import warnings
from pathlib import Path
from typing import Any

import torch
from gymnasium.spaces import Dict
from torch import Tensor, nn

from agents.acting import Agent
from agents.learning.network import SharedNetwork
from nomagym import InputError
from nomagym.basics import files


class _Actor(nn.Module):
    """Tensors in and out, since policies on Dict observations do not export."""

    def __init__(self, network: SharedNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, parts: list[Tensor]) -> Any:
        return self.network.head.exported(self.network, *parts)


def network_of(agent: Agent) -> SharedNetwork:
    """The agent's weights as a torch module."""
    if agent.settings.policy != "shared":
        raise InputError("policy: only shared policies export, and this run used mlp")
    network = SharedNetwork(Dict(agent.kind.spaces(1, agent.cell_columns)), agent.settings.width)
    network.load_state_dict({name: torch.tensor(array) for name, array in agent.weights.items()})
    return network.eval()


def to_onnx(agent: Agent, path: Path) -> None:
    """Write one file that serves any batch size and cell size."""
    if not (importlib.util.find_spec("onnx") and importlib.util.find_spec("onnxscript")):
        raise InputError("export needs the onnx extra: in a clone, pip install '.[onnx]'")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # in case the exporter loads ONNX Runtime
    network = network_of(agent)
    batch = torch.export.Dim("batch")
    rows = torch.export.Dim(agent.kind.rows)
    # By name: an example of each input that an agent may have, and its axes of any size.
    inputs = {
        agent.kind.rows: (torch.zeros(2, 5, network.request_in.in_features), {0: batch, 1: rows}),
        "cell": (torch.zeros(2, network.cell_in.in_features), {0: batch}),
        "action_mask": (torch.ones(2, 6, dtype=torch.int8), {0: batch, 1: rows + 1}),
    }
    examples, shapes = zip(*(inputs[key] for key in network.head.reads), strict=True)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists torchvision's operators
    with files.replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the exporter's remarks on its own internals
        program: Any = torch.onnx.export(
            _Actor(network).eval(),
            (list(examples),),
            input_names=list(network.head.reads),
            output_names=list(network.head.exports),
            dynamic_shapes=(list(shapes),),
            dynamo=True,
            verbose=False,
        )
        for node in program.model.graph.all_nodes():
            node.metadata_props.clear()  # stack traces, with the paths of this machine
        program.save(scratch, external_data=False)
