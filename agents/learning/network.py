"""The network that scores every request with the same weights, whatever the cell's size."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import relu

from nomagym import InputError
from nomagym.basics import checks
from nomagym.compiled import IN_CELL, IN_DEVICE, IN_ENERGY_CELL, IN_ROW, SUBCARRIER_SCALE
from nomagym.kinds import Kind, with_columns

# Finite, because an infinite score turns losses into NaN.
ILLEGAL = -1e8


def kind_of_space(space: Any) -> Kind:
    """The environment that an observation space is of."""
    parts = getattr(space, "spaces", None)
    shapes = {key: part.shape for key, part in parts.items()} if isinstance(parts, dict) else {}
    rows = "devices" if "devices" in shapes else "requests"
    kind = with_columns(*((shapes.get(key) or [0])[-1] for key in (rows, "cell")))
    if kind is None:
        raise InputError(
            "observation_space must be that of one of nomagym's environments, with no wrapper that "
            f"changes its shape, not {checks.shown(space)}"
        )
    return kind


def _demand(pooled: Tensor, subcarriers: Tensor) -> Tensor:
    """A sum of encodings for each sub-carrier, so that the cell's size drops out; from 0 to 1."""
    demand = pooled / (subcarriers + 2)
    return demand / (1 + demand)


class SharedNetwork(nn.Module):
    """Our agents' network, as a plain torch module. One set of weights serves any cell size.

    It encodes each waiting request, pools those into a context, and scores each legal request
    against that. For `NomaEnergy-v0` it encodes each device with a packet, pools twice, and gives
    each one's action. It needs the observations as the environment gives them, not normalised.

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
        kind, width = kind_of_space(observation_space), checks.integer("width", width, 1)
        # `agents.acting` computes the same results from these layers, without torch.
        wide, (columns, cell) = 2 * width, kind.widths
        self._typical, self.controls_power = kind.return_per_subcarrier, kind.controls_power
        self._size_column = IN_ENERGY_CELL.subcarriers if kind.controls_power else 0
        self.request_in = nn.Linear(columns, width, bias=False)
        self.cell_in = nn.Linear(cell, width)
        self.encode = nn.Linear(width, width)
        self.context_in = nn.Linear(width + cell, wide)
        self.context = nn.Linear(wide, wide)
        self.query = nn.Linear(wide, width)
        self.key = nn.Linear(width, width, bias=False)
        if kind.controls_power:
            # In a second round each device sees what the others made of the first.
            self.second_context = nn.Linear(width + wide, wide)
            self.second_query = nn.Linear(wide, width)
            self.second_key = nn.Linear(width, width, bias=False)
            self.act = nn.Linear(width, 4)
        else:
            self.score = nn.Linear(width, 1, bias=False)
            self.move_on = nn.Linear(wide, 1)
        self.critic = nn.Sequential(nn.Linear(wide, wide), nn.ReLU(), nn.Linear(wide, 2))
        for layer in (self.request_in, self.encode, self.context_in, self.context, self.key):
            nn.init.orthogonal_(layer.weight, 2**0.5)
        if kind.controls_power:  # so that it starts near the action 0
            nn.init.orthogonal_(self.second_key.weight, 2**0.5)
            nn.init.orthogonal_(self.act.weight, 0.05)
            nn.init.zeros_(self.act.bias)
        else:  # moving on is seldom right, and an untrained policy that prefers it admits nobody
            nn.init.constant_(self.move_on.bias, -2.0)

    def _encoded(self, rows: Tensor, cell: Tensor, present: int) -> tuple[Tensor, ...]:
        """Of the rows whose column `present` is set: their states, rows, columns and encodings."""
        state, row = rows[:, :, present].nonzero(as_tuple=True)
        columns = rows.flatten(0, 1).index_select(0, state * rows.shape[1] + row).float()
        hidden = torch.addmm(
            self.cell_in(cell).index_select(0, state), columns, self.request_in.weight.T
        )
        return state, row, columns, self.encode(hidden.relu_()).relu_()

    def _context(self, pooled: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        """What the sum of the encodings says of the cell; and its sub-carriers left."""
        size = cell[:, self._size_column, None]
        left = SUBCARRIER_SCALE * size / (1 - size)
        hidden = relu(self.context_in(torch.cat([_demand(pooled, left), cell], 1)))
        return relu(self.context(hidden)), left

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
        if not self.controls_power and "action_mask" not in observation:
            raise InputError(
                "observation has no action_mask; make the environment with observe_mask=True"
            )
        keys = ("devices", "cell") if self.controls_power else ("requests", "cell", "action_mask")
        compute: Any = self._actions_and_values if self.controls_power else self._scores_and_values
        parts = [torch.as_tensor(observation[key], device=self.key.weight.device) for key in keys]
        if torch.is_grad_enabled() and not self._has_been_checked:  # it is about to be trained
            self.require_raw(observation)
        single = parts[1].ndim == 1
        results, values = compute(*(part[None] if single else part for part in parts))
        return (results[0], values[0]) if single else (results, values)

    def require_raw(self, observation: Mapping[str, Any]) -> None:
        """Internal: refuse an `observation` that has been normalised.

        The network reads a flag and a count from it, which would then mean nothing.
        """
        key, flag = ("devices", IN_DEVICE.has_packet)
        if not self.controls_power:
            key, flag = ("requests", IN_ROW.waiting)
        flags = torch.as_tensor(observation[key])[..., flag]
        cell = torch.as_tensor(observation["cell"])
        size = cell[..., self._size_column].double()
        subcarriers = SUBCARRIER_SCALE * size / (1 - size)
        is_whole = torch.isclose(subcarriers, subcarriers.round(), rtol=1e-3, atol=1e-4)
        has_ended = (cell == 0).all(-1) & (flags == 0).all(-1)
        is_count = (is_whole & (subcarriers > 0.5)) | has_ended
        if not (is_count.all() and ((flags == 0) | (flags == 1)).all()):
            raise InputError(
                "observation: our network reads flags and counts from it, so it must not be "
                "normalised; give VecNormalize norm_obs=False. It is in [-1, 1] already"
            )
        self._has_been_checked = True

    def _actions_and_values(self, devices: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        outputs, context, left = self.by_device(devices, cell.float())
        each, rest = self.critic(context).split(1, 1)
        return outputs[:, :, :3], (left * (self._typical + each) + rest)[:, 0]

    def by_device(self, devices: Tensor, cell: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Internal: from `devices` and `cell`, each device's action and waiting value."""
        state, row, _, hidden = self._encoded(devices, cell, IN_DEVICE.has_packet)
        outputs, context, left = self._two_rounds(
            hidden,
            cell,
            lambda each: each.new_zeros(len(cell), each.shape[1]).index_add_(0, state, each),
            lambda whole: whole.index_select(0, state),
        )
        return cell.new_zeros(*devices.shape[:2], 4).index_put((state, row), outputs), context, left

    def _two_rounds(self, hidden: Tensor, cell: Tensor, pool: Any, share: Any) -> Any:
        """`pool` sums over each state's devices, and `share` hands a state's row to them."""
        context, left = self._context(pool(hidden), cell)
        hidden = relu(self.key(hidden) + share(self.query(context)))
        context = relu(self.second_context(torch.cat([_demand(pool(hidden), left), context], 1)))
        hidden = relu(self.second_key(hidden) + share(self.second_query(context)))
        return self.act(hidden), context, left

    def _scores_and_values(
        self, requests: Tensor, cell: Tensor, mask: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Only the waiting requests are computed, so empty rows cost nothing."""
        cell = cell.float()
        size, rows = requests.shape[:2]
        state, row, waiting, hidden = self._encoded(requests, cell, IN_ROW.waiting)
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
        """Internal, for exporters: the scores of `requests`, `cell` and `action_mask`.

        No shape here depends on the data.
        """
        hidden = self._dense_encoded(requests, cell) * requests[:, :, IN_ROW.waiting, None]
        context, _ = self._context(hidden.sum(1), cell)
        scores = self.score(relu(self.key(hidden) + self.query(context)[:, None]))[:, :, 0]
        scores = torch.cat([scores, self.move_on(context)], 1)
        return torch.where(action_mask.float() > 0, scores, ILLEGAL)

    def dense_actions(self, devices: Tensor, cell: Tensor) -> Tensor:
        """Internal: likewise the clipped actions of `NomaEnergy-v0`, from `devices` and `cell`."""
        present = devices[:, :, IN_DEVICE.has_packet, None]
        outputs: Tensor = self._two_rounds(
            self._dense_encoded(devices, cell),
            cell,
            lambda each: (each * present).sum(1),
            lambda whole: whole[:, None],
        )[0]
        return (outputs[:, :, :3] * present).clamp(-1, 1)

    def _dense_encoded(self, rows: Tensor, cell: Tensor) -> Tensor:
        return relu(self.encode(relu(self.request_in(rows) + self.cell_in(cell)[:, None])))
