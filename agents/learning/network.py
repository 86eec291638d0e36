"""The network that scores every request with the same weights, whatever the cell's size."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import relu

from nomagym import InputError
from nomagym.basics import checks
from nomagym.compiled import IN_CELL, IN_ROW, SUBCARRIER_SCALE
from nomagym.kinds import Kind, with_columns

# Finite, because an infinite score turns losses into NaN.
ILLEGAL = -1e8
_PARTS = ("requests", "cell", "action_mask")


def kind_of_space(space: Any) -> Kind:
    """The environment that an observation space is of."""
    parts = getattr(space, "spaces", None)
    shapes = {key: part.shape for key, part in parts.items()} if isinstance(parts, dict) else {}
    kind = with_columns(*((shapes.get(key) or [0])[-1] for key in ("requests", "cell")))
    if kind is None:
        raise InputError(
            "observation_space must be that of one of nomagym's environments, with no wrapper that "
            f"changes its shape, not {checks.shown(space)}"
        )
    return kind


class SharedNetwork(nn.Module):
    """Our agents' network, as a plain torch module. One set of weights serves any cell size.

    It encodes each waiting request, pools those into a context, and scores each legal request
    against that. It needs the observations as the environment gives them, not normalised.

    Args:
        observation_space: that of one of our environments, or of a batch of them.
        width: the size of its hidden layers.

    Example:
        >>> envs = gym.make_vec("NomaSlice-v0", num_envs=4)
        >>> scores, values = agents.SharedNetwork(envs.observation_space)(envs.reset()[0])
        >>> scores.shape, values.shape
        (torch.Size([4, 81]), torch.Size([4]))
    """

    def __init__(self, observation_space: Any, width: int = 32) -> None:
        super().__init__()
        kind, width = kind_of_space(observation_space), checks.integer("width", width, 1)
        # `agents.acting.rollout` computes the same scores from these layers, without torch.
        wide, (columns, cell) = 2 * width, kind.widths
        self._typical = kind.return_per_subcarrier
        self.request_in = nn.Linear(columns, width, bias=False)
        self.cell_in = nn.Linear(cell, width)
        self.encode = nn.Linear(width, width)
        self.context_in = nn.Linear(width + cell, wide)
        self.context = nn.Linear(wide, wide)
        self.query = nn.Linear(wide, width)
        self.key = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1, bias=False)
        self.move_on = nn.Linear(wide, 1)
        self.critic = nn.Sequential(nn.Linear(wide, wide), nn.ReLU(), nn.Linear(wide, 2))
        for layer in (self.request_in, self.encode, self.context_in, self.context, self.key):
            nn.init.orthogonal_(layer.weight, 2**0.5)
        # Moving on is seldom right, and an untrained policy that prefers it admits nobody.
        nn.init.constant_(self.move_on.bias, -2.0)

    def _context(self, pooled: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        left = SUBCARRIER_SCALE * cell[:, :1] / (1 - cell[:, :1])
        demand = pooled / (left + 2)  # per sub-carrier, so that the cell's size drops out
        hidden = relu(self.context_in(torch.cat([demand / (1 + demand), cell], 1)))
        return relu(self.context(hidden)), left

    def forward(self, observation: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """Score the actions of a batch of observations, and value their states.

        Args:
            observation: a dict of tensors or NumPy arrays, with the batch axis first. A single
                observation gives results without that axis.

        Returns:
            The scores, of shape (batch, actions), and the values, of shape (batch,). An illegal
            action's score is -1e8, so the scores can be used as logits as they are.
        """
        if "action_mask" not in observation:
            raise InputError(
                "observation has no action_mask; make the environment with observe_mask=True"
            )
        device = self.score.weight.device
        parts = [torch.as_tensor(observation[key], device=device) for key in _PARTS]
        if parts[1].ndim > 1:
            return self._scores_and_values(*parts)
        scores, values = self._scores_and_values(*(part[None] for part in parts))
        return scores[0], values[0]

    def _scores_and_values(
        self, requests: Tensor, cell: Tensor, mask: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Only the waiting requests are computed, so empty rows cost nothing."""
        cell = cell.float()
        size, rows = requests.shape[:2]
        state, row = requests[:, :, IN_ROW.waiting].nonzero(as_tuple=True)
        waiting = requests.flatten(0, 1).index_select(0, state * rows + row).float()
        hidden = torch.addmm(
            self.cell_in(cell).index_select(0, state), waiting, self.request_in.weight.T
        )
        hidden = self.encode(hidden.relu_()).relu_()
        pooled = hidden.new_zeros(size, hidden.shape[1]).index_add_(0, state, hidden)
        context, left = self._context(pooled, cell)

        legal = mask[state, row].nonzero().squeeze(1)
        asking = state[legal]
        matched = torch.addmm(
            self.query(context).index_select(0, asking),
            hidden.index_select(0, legal),
            self.key.weight.T,
        )
        scores = cell.new_full((size, rows), ILLEGAL)
        scores[asking, row[legal]] = matched.relu_() @ self.score.weight[0]

        # Crediting half of each started device is potential-based shaping, kept inside the critic.
        halves = waiting[:, IN_ROW.started] * waiting[:, IN_ROW.weight] / 2
        started = cell.new_zeros(size).index_add_(0, state, halves)[:, None]
        each, rest = self.critic(context).split(1, 1)
        top_weight = cell[:, IN_CELL.weight_a : IN_CELL.weight_c + 1].amax(1, keepdim=True)
        values = top_weight * (
            started * (self._typical / 0.7) + left * (self._typical + 0.1 * each) + rest
        )
        return torch.cat([scores, self.move_on(context)], 1), values[:, 0]

    def dense_scores(self, requests: Tensor, cell: Tensor, action_mask: Tensor) -> Tensor:
        """The same scores with no shape that depends on the data, as exporters need."""
        hidden = relu(self.request_in(requests) + self.cell_in(cell)[:, None])
        hidden = relu(self.encode(hidden)) * requests[:, :, IN_ROW.waiting, None]
        context, _ = self._context(hidden.sum(1), cell)
        scores = self.score(relu(self.key(hidden) + self.query(context)[:, None]))[:, :, 0]
        scores = torch.cat([scores, self.move_on(context)], 1)
        return torch.where(action_mask.float() > 0, scores, ILLEGAL)
