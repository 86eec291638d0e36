"""The network that scores every request with the same weights, whatever the cell's size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn.functional import relu

from nomagym import CELL_COLUMNS, REQUEST_COLUMNS
from nomagym.compiled import SUBCARRIER_SCALE
from nomagym.kinds import ONE_TTI, Kind

# Finite, because an infinite score turns losses into NaN.
ILLEGAL = -1e8

_WAITING, _STARTED, _WEIGHT = map(REQUEST_COLUMNS.index, ("waiting", "started", "weight"))
_WEIGHTS = CELL_COLUMNS.index("weight_a")


class RequestNetwork(nn.Module):
    """Encode each waiting request, pool them into a context, and score the legal ones against it.

    `agents.acting.rollout` computes the same scores from the same weights, without torch.
    """

    def __init__(self, width: int, kind: Kind = ONE_TTI) -> None:
        super().__init__()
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

    def forward(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Masked scores of the actions, and the states' values. Empty rows cost nothing."""
        requests, cell = observation["requests"], observation["cell"].float()
        size, rows = requests.shape[:2]
        state, row = requests[:, :, _WAITING].nonzero(as_tuple=True)
        waiting = requests.flatten(0, 1).index_select(0, state * rows + row).float()
        hidden = torch.addmm(
            self.cell_in(cell).index_select(0, state), waiting, self.request_in.weight.T
        )
        hidden = self.encode(hidden.relu_()).relu_()
        pooled = hidden.new_zeros(size, hidden.shape[1]).index_add_(0, state, hidden)
        context, left = self._context(pooled, cell)

        legal = observation["action_mask"][state, row].nonzero().squeeze(1)
        asking = state[legal]
        matched = torch.addmm(
            self.query(context).index_select(0, asking),
            hidden.index_select(0, legal),
            self.key.weight.T,
        )
        scores = cell.new_full((size, rows), ILLEGAL)
        scores[asking, row[legal]] = matched.relu_() @ self.score.weight[0]

        # Crediting half of each started device is potential-based shaping, kept inside the critic.
        halves = waiting[:, _STARTED] * waiting[:, _WEIGHT] / 2
        started = cell.new_zeros(size).index_add_(0, state, halves)[:, None]
        each, rest = self.critic(context).split(1, 1)
        top_weight = cell[:, _WEIGHTS : _WEIGHTS + 3].amax(1, keepdim=True)
        values = top_weight * (
            started * (self._typical / 0.7) + left * (self._typical + 0.1 * each) + rest
        )
        return torch.cat([scores, self.move_on(context)], 1), values

    def dense_scores(self, requests: Tensor, cell: Tensor, action_mask: Tensor) -> Tensor:
        """The same scores with no shape that depends on the data, as exporters need."""
        hidden = relu(self.request_in(requests) + self.cell_in(cell)[:, None])
        hidden = relu(self.encode(hidden)) * requests[:, :, _WAITING : _WAITING + 1]
        context, _ = self._context(hidden.sum(1), cell)
        scores = self.score(relu(self.key(hidden) + self.query(context)[:, None]))[:, :, 0]
        scores = torch.cat([scores, self.move_on(context)], 1)
        return torch.where(action_mask.float() > 0, scores, ILLEGAL)
