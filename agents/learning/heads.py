"""The two ends of `SharedNetwork`: one scores requests, and one gives each device its action.

A head holds no weights. Its layers belong to the network, under the names that saved weights use.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import relu

from nomagym.compiled import (
    IN_CELL,
    IN_CLUSTER_CELL,
    IN_DEVICE,
    IN_ENERGY_CELL,
    IN_ROW,
    SUBCARRIER_SCALE,
)
from nomagym.kinds import CLUSTERS, ENERGY, Kind
from nomagym.physics.observation import WORTH_SCALE

# Finite, because an infinite score turns losses into NaN.
ILLEGAL = -1e8


def subcarriers_left(network: Any, cell: Tensor) -> Tensor:
    """The number of sub-carriers that are left, from its squashed column."""
    size = cell[..., network.head.size_column, None]
    return SUBCARRIER_SCALE * size / (1 - size)


def _encoded(network: Any, rows: Tensor, cell: Tensor) -> tuple[Tensor, ...]:
    """For each row that is present: its state, its index, its columns and its encoding."""
    state, row = rows[:, :, network.head.present_column].nonzero(as_tuple=True)
    columns = rows.flatten(0, 1).index_select(0, state * rows.shape[1] + row).float()
    of_cell = network.cell_in(cell).index_select(0, state)
    hidden = torch.addmm(of_cell, columns, network.request_in.weight.T)
    return state, row, columns, network.encode(hidden.relu_()).relu_()


def _all_encoded(network: Any, rows: Tensor, cell: Tensor) -> Tensor:
    """The encodings of all rows, for export, where no shape may depend on the data."""
    return relu(network.encode(relu(network.request_in(rows) + network.cell_in(cell)[:, None])))


def _context(network: Any, pooled: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
    """What the sum of the encodings says of the cell; and its sub-carriers left."""
    left = subcarriers_left(network, cell)
    hidden = relu(network.context_in(torch.cat([_demand(pooled, left), cell], 1)))
    return relu(network.context(hidden)), left


def _demand(pooled: Tensor, subcarriers: Tensor) -> Tensor:
    """A sum of encodings for each sub-carrier, so that the cell's size drops out; from 0 to 1."""
    each = pooled / (subcarriers + 2)
    return each / (1 + each)


@dataclass
class RequestHead:
    """For the discrete environments: a score for each legal request, and one for moving on."""

    typical_return: float  # for each sub-carrier
    reads = ("requests", "cell", "action_mask")
    exports = ("action", "scores")
    present_column = IN_ROW.waiting
    size_column = IN_CELL.subcarriers_left

    def layers(self, width: int) -> dict[str, nn.Linear]:
        return {"score": nn.Linear(width, 1, bias=False), "move_on": nn.Linear(2 * width, 1)}

    def initialise(self, network: Any) -> None:
        """Moving on is seldom right, and an untrained policy that prefers it admits nobody."""
        nn.init.constant_(network.move_on.bias, -2.0)

    def outputs(
        self, network: Any, requests: Tensor, cell: Tensor, mask: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The scores and the values. Only waiting requests are computed, so empty rows are free."""
        cell = cell.float()
        size, rows = requests.shape[:2]
        state, row, waiting, hidden = _encoded(network, requests, cell)
        pooled = hidden.new_zeros(size, hidden.shape[1]).index_add_(0, state, hidden)
        context, left = _context(network, pooled, cell)

        legal = mask[state, row].nonzero().squeeze(1)
        asking = state[legal]
        queries = network.query(context).index_select(0, asking)
        matched = torch.addmm(queries, hidden.index_select(0, legal), network.key.weight.T)
        scores = cell.new_full((size, rows), ILLEGAL)
        scores[asking, row[legal]] = matched.relu_() @ network.score.weight[0]

        # Crediting each started device is potential-based shaping, kept inside the critic.
        weights = waiting[:, IN_ROW.started] * waiting[:, IN_ROW.weight]
        started = cell.new_zeros(size).index_add_(0, state, weights)[:, None]
        values = self.values(cell, left, started, *network.critic(context).split(1, 1))
        return torch.cat([scores, network.move_on(context)], 1), values[:, 0]

    def values(
        self, cell: Tensor, left: Tensor, started: Tensor, each: Tensor, rest: Tensor
    ) -> Tensor:
        """A rough value, which the critic corrects for `each` sub-carrier and by a `rest`."""
        top_weight = cell[:, IN_CELL.weight_a : IN_CELL.weight_c + 1].amax(1, keepdim=True)
        typical = self.typical_return
        return top_weight * (started / 2 * (typical / 0.7) + left * (typical + 0.1 * each) + rest)

    def exported(self, network: Any, requests: Tensor, cell: Tensor, mask: Tensor) -> Any:
        """The best action and the scores, with no shape that depends on the data."""
        hidden = _all_encoded(network, requests, cell) * requests[:, :, IN_ROW.waiting, None]
        context, _ = _context(network, hidden.sum(1), cell)
        matched = relu(network.key(hidden) + network.query(context)[:, None])
        scores = torch.cat([network.score(matched)[:, :, 0], network.move_on(context)], 1)
        scores = torch.where(mask.float() > 0, scores, ILLEGAL)
        return scores.argmax(1), scores


@dataclass
class ClusterHead(RequestHead):
    """Under a physics. Its values are in the table's unit, and start from the outlook's guess."""

    def values(
        self, cell: Tensor, left: Tensor, started: Tensor, each: Tensor, rest: Tensor
    ) -> Tensor:
        squashed = cell[:, IN_CLUSTER_CELL.ceiling, None]
        expected = WORTH_SCALE * squashed / (1 - squashed.abs())
        return left * (self.typical_return * expected + 0.1 * each) + rest


@dataclass
class DeviceHead:
    """For power control. In a second round each device sees what the others made of the first."""

    typical_return: float  # for each sub-carrier
    reads = ("devices", "cell")
    exports = ("action",)
    present_column = IN_DEVICE.has_packet
    size_column = IN_ENERGY_CELL.subcarriers

    def layers(self, width: int) -> dict[str, nn.Linear]:
        return {
            "second_context": nn.Linear(3 * width, 2 * width),
            "second_query": nn.Linear(2 * width, width),
            "second_key": nn.Linear(width, width, bias=False),
            "act": nn.Linear(width, 4),
        }

    def initialise(self, network: Any) -> None:
        """It starts near the action 0."""
        nn.init.orthogonal_(network.second_key.weight, 2**0.5)
        nn.init.orthogonal_(network.act.weight, 0.05)
        nn.init.zeros_(network.act.bias)

    def outputs(self, network: Any, devices: Tensor, cell: Tensor) -> tuple[Tensor, Tensor]:
        """The actions and the values."""
        outputs, context, left = by_device(network, devices, cell.float())
        each, rest = network.critic(context).split(1, 1)
        return outputs[:, :, :3], (left * (self.typical_return + each) + rest)[:, 0]

    def exported(self, network: Any, devices: Tensor, cell: Tensor) -> Any:
        """The clipped actions, with no shape that depends on the data."""
        present = devices[:, :, IN_DEVICE.has_packet, None]
        outputs, _, _ = _two_rounds(
            network,
            _all_encoded(network, devices, cell),
            cell,
            lambda each: (each * present).sum(1),
            lambda whole: whole[:, None],
        )
        return (outputs[:, :, :3] * present).clamp(-1, 1)


def by_device(network: Any, devices: Tensor, cell: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each device's action and its value of waiting; the context; and the sub-carriers."""
    state, row, _, hidden = _encoded(network, devices, cell)
    outputs, context, left = _two_rounds(
        network,
        hidden,
        cell,
        lambda each: each.new_zeros(len(cell), each.shape[1]).index_add_(0, state, each),
        lambda whole: whole.index_select(0, state),
    )
    return cell.new_zeros(*devices.shape[:2], 4).index_put((state, row), outputs), context, left


def _two_rounds(network: Any, hidden: Tensor, cell: Tensor, pool: Any, share: Any) -> Any:
    """`pool` sums over each state's devices, and `share` hands a state's row to them."""
    context, left = _context(network, pool(hidden), cell)
    hidden = relu(network.key(hidden) + share(network.query(context)))
    context = relu(network.second_context(torch.cat([_demand(pool(hidden), left), context], 1)))
    hidden = relu(network.second_key(hidden) + share(network.second_query(context)))
    return network.act(hidden), context, left


def head_for(kind: Kind, typical_return: float) -> RequestHead | DeviceHead:
    """The head of an environment's network."""
    if kind is ENERGY:
        return DeviceHead(typical_return)
    return ClusterHead(typical_return) if kind is CLUSTERS else RequestHead(typical_return)
