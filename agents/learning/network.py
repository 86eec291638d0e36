"""The network that scores every request with the same weights, whatever the cell's size.

This module holds its layers and checks its input. `heads.py` computes with them.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from agents.learning.heads import head_for, subcarriers_left
from agents.recipes import RECIPES
from nomagym import InputError
from nomagym.basics import checks
from nomagym.kinds import CLUSTERS, DEADLINES, ENERGY, ONE_TTI, STALE, Kind


def kind_and_widths(space: Any) -> tuple[Kind, int, int]:
    """The environment whose columns a space begins with, and its columns for a row and the cell."""
    parts = getattr(space, "spaces", None)
    shapes = {key: part.shape for key, part in parts.items()} if isinstance(parts, dict) else {}
    for kind in (ENERGY, STALE, DEADLINES, ONE_TTI, CLUSTERS):  # the widest `cell` first
        rows: Any = shapes.get(kind.rows) or ()
        cell: Any = shapes.get("cell") or ()
        has_the_axes = (len(rows), len(cell)) in ((2, 1), (3, 2))
        if has_the_axes and rows[-1] >= kind.widths[0] and cell[-1] >= kind.widths[1]:
            return kind, rows[-1], cell[-1]
    raise InputError(
        "observation_space must be that of one of nomagym's environments. A wrapper may append "
        f"columns, and change its shape in no other way; not {checks.shown(space)}"
    )


class SharedNetwork(nn.Module):
    """Our agents' network, as a plain torch module. One set of weights serves any cell size.

    It encodes each waiting request, pools those into a context, and scores each legal request
    against that. For `NomaEnergy-v0` it encodes each device with a packet, pools twice, and gives
    each one's action. It needs the observations as the environment gives them, not normalised. It
    also reads any columns that a wrapper appends to the rows or to `cell`.

    Args:
        observation_space: that of one of our environments, or of a batch of them.
        width: the size of its hidden layers.

    Example:
        >>> envs = gym.make_vec("NomaSlice-v0", num_envs=4)
        >>> scores, values = agents.SharedNetwork(envs.observation_space)(envs.reset()[0])
        >>> scores.shape, values.shape
        (torch.Size([4, 81]), torch.Size([4]))
    """

    _has_been_checked = False

    def __init__(self, observation_space: Any, width: int = 32) -> None:
        super().__init__()
        kind, row_columns, cell_columns = kind_and_widths(observation_space)
        width = checks.integer("width", width, 1)
        wide = 2 * width
        self.head = head_for(kind, RECIPES[kind].typical_return)
        # `agents.acting` computes the same results from these layers, without torch.
        self.request_in = nn.Linear(row_columns, width, bias=False)
        self.cell_in = nn.Linear(cell_columns, width)
        self.encode = nn.Linear(width, width)
        self.context_in = nn.Linear(width + cell_columns, wide)
        self.context = nn.Linear(wide, wide)
        self.query = nn.Linear(wide, width)
        self.key = nn.Linear(width, width, bias=False)
        for name, layer in self.head.layers(width).items():
            self.add_module(name, layer)
        self.critic = nn.Sequential(nn.Linear(wide, wide), nn.ReLU(), nn.Linear(wide, 2))
        for layer in (self.request_in, self.encode, self.context_in, self.context, self.key):
            nn.init.orthogonal_(layer.weight, 2**0.5)
        self.head.initialise(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[no-untyped-call]
        if "head" not in state:  # as release 0.4.0 pickled it
            self.head = head_for(ENERGY if hasattr(self, "act") else ONE_TTI, state["_typical"])

    def forward(self, observation: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """Score the actions of a batch of observations, and value their states.

        Args:
            observation: a dict of tensors or NumPy arrays, with the batch axis first. A single
                observation gives results without that axis.

        Returns:
            The scores, of shape (batch, actions), and the values, of shape (batch,). An illegal
            action's score is -1e8, so the scores can be used as logits as they are. For
            `NomaEnergy-v0` the first are the actions, of shape (batch, devices, 3), not clipped.
        """
        for key in self.head.reads:
            if key not in observation:
                message = f"observation has no {key}"
                if key == "action_mask":
                    message += "; make the environment with observe_mask=True"
                raise InputError(message)
        device = self.key.weight.device
        parts = [torch.as_tensor(observation[key], device=device) for key in self.head.reads]
        if torch.is_grad_enabled() and not self._has_been_checked:  # it is about to be trained
            self._require_raw(observation)
        if parts[1].ndim == 1:
            results, values = self.head.outputs(self, *(part[None] for part in parts))
            return results[0], values[0]
        return self.head.outputs(self, *parts)

    def require_usable(self, observation: Mapping[str, Any]) -> None:
        """Internal: as a policy's only network, refuse an `observation` that it would misread."""
        if unread := observation.keys() - {*self.head.reads, "action_mask"}:
            key = min(unread)
            raise InputError(
                f"observation: our network would never read the key {key!r}; append its numbers to "
                "the columns of the rows or of cell, or override SharedPolicy.make_network"
            )
        self._require_raw(observation)

    def _require_raw(self, observation: Mapping[str, Any]) -> None:
        """Refuse an observation that has been normalised.

        The network reads a flag and a count from it, which would then mean nothing.
        """
        flags = torch.as_tensor(observation[self.head.reads[0]])[..., self.head.present_column]
        cell = torch.as_tensor(observation["cell"])
        subcarriers = subcarriers_left(self, cell.double())[..., 0]
        is_whole = torch.isclose(subcarriers, subcarriers.round(), rtol=1e-3, atol=1e-4)
        has_ended = (subcarriers == 0) & (flags == 0).all(-1)
        is_count = (is_whole & (subcarriers > 0.5)) | has_ended
        if not (is_count.all() and ((flags == 0) | (flags == 1)).all()):
            raise InputError(
                "observation: our network reads flags and counts from it, so it must not be "
                "normalised; give VecNormalize norm_obs=False. It is in [-1, 1] already"
            )
        self._has_been_checked = True
