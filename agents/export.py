"""Export of an agent to ONNX."""

import importlib.util
import logging
import os
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from agents.acting import Agent
from agents.learning.network import SharedNetwork
from nomagym import InputError
from nomagym.basics import files
from nomagym.envs import spaces


class _Actor(nn.Module):
    """Tensors in and out, since policies on Dict observations do not export."""

    def __init__(self, network: SharedNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, requests: Tensor, cell: Tensor, action_mask: Tensor) -> tuple[Tensor, Tensor]:
        scores = self.network.dense_scores(requests, cell, action_mask)
        return scores.argmax(1), scores


class _PowerActor(_Actor):
    """The same for `NomaEnergy-v0`."""

    def forward(self, devices: Tensor, cell: Tensor) -> Tensor:  # type: ignore[override]
        return self.network.dense_actions(devices, cell)


def network_of(agent: Agent) -> SharedNetwork:
    """The agent's weights as a torch module."""
    if agent.settings.policy != "shared":
        raise InputError("policy: only shared policies export, and this run used mlp")
    network = SharedNetwork(spaces.observation_space(1, agent.kind), agent.settings.width)
    network.load_state_dict({name: torch.tensor(array) for name, array in agent.weights.items()})
    return network.eval()


def to_onnx(agent: Agent, path: Path) -> None:
    """Write one file that serves any batch size and cell size."""
    if not (importlib.util.find_spec("onnx") and importlib.util.find_spec("onnxscript")):
        raise InputError("export needs the onnx extra: in a clone, pip install '.[onnx]'")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # in case the exporter loads ONNX Runtime
    columns, cell_columns = agent.kind.widths
    batch, rows = torch.export.Dim("batch"), torch.export.Dim(agent.kind.rows)
    # By name: an example of each input, and its axes of any size.
    inputs = {
        agent.kind.rows: (torch.zeros(2, 5, columns), {0: batch, 1: rows}),
        "cell": (torch.zeros(2, cell_columns), {0: batch}),
    }
    actor, outputs = _PowerActor if agent.kind.controls_power else _Actor, ["action"]
    if not agent.kind.controls_power:
        inputs["action_mask"] = torch.ones(2, 6, dtype=torch.int8), {0: batch, 1: rows + 1}
        outputs.append("scores")
    example, shapes = zip(*inputs.values(), strict=True)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)  # it lists torchvision's operators
    with files.replacing(path) as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the exporter's remarks on its own internals
        program: Any = torch.onnx.export(
            actor(network_of(agent)).eval(),
            example,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_shapes=shapes,
            dynamo=True,
            verbose=False,
        )
        for node in program.model.graph.all_nodes():
            node.metadata_props.clear()  # stack traces, with the paths of this machine
        program.save(scratch, external_data=False)
