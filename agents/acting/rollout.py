"""The shared network in compiled code, and playing whole TTIs with it in one call."""

import math
from typing import Any, NamedTuple

import numpy as np

from agents.acting.matmul import TILE_ROWS, relu_layer
from nomagym.basics.arrays import Floats, Floats32, Integers, Mask
from nomagym.compiled import (
    IN_CELL,
    IN_ROW,
    SUBCARRIER_SCALE,
    Cell,
    Margins,
    Packets,
    Queue,
    Records,
    State,
    allocating,
    inlined,
    kernel,
    observe_one,
    observe_tti,
    play,
    scramble,
    spliced,
    uniform,
    with_fast_sums,
)

_ZERO: Any = np.int64(0)  # not a literal, for which a function is compiled again

# A batch's state for the columns of traffic and of stale reports.
OverTime = tuple[Records[Packets], Records[Margins]]


class Layers(NamedTuple):
    """`SharedNetwork`'s weights, inputs first. A layer's bias, if any, is its last row."""

    request_in: Floats32
    cell_in: Floats32
    encode: Floats32
    context_in: Floats32
    context: Floats32
    query: Floats32
    key: Floats32
    score: Floats32
    move_on: Floats32


class Work(NamedTuple):
    """Room to compute in, made once for a whole call.

    `inputs`, `first` and `second` have a row for each request, and `vectors` holds four for the
    cell. `actions` and `scores` are the result. The rest is the observation.
    """

    inputs: Floats32
    first: Floats32
    second: Floats32
    vectors: Floats32
    actions: Integers
    scores: Floats32
    rows: Floats32
    summary: Floats32
    mask: Mask
    scratch: Integers


@allocating
def workspace(layers: Layers, size: int, scratch: Integers) -> Work:
    """Room for scoring up to `size` requests."""
    columns, cell_columns = len(layers.request_in), len(layers.cell_in) - 1
    room, width = size + TILE_ROWS, layers.key.shape[1]
    return Work(
        np.zeros((room, columns), np.float32),
        np.zeros((room, width), np.float32),
        np.zeros((room, width), np.float32),
        np.zeros((4, 2 * width + cell_columns), np.float32),
        np.zeros(room, np.int64),
        np.zeros(room, np.float32),
        np.empty((size, columns), np.float32),
        np.empty(cell_columns, np.float32),
        np.empty(size + 1, np.int8),
        scratch,
    )


@with_fast_sums
def _affine(out: Floats32, inputs: Floats32, layer: Floats32, floor: float) -> None:
    """Apply a layer to one vector. A `floor` of 0 makes it a ReLU."""
    size, width = layer.shape[0] - 1, layer.shape[1]
    for j in range(width):
        out[j] = layer[size, j]
    for k in range(size):
        value = inputs[k]
        for j in range(width):
            out[j] += value * layer[k, j]
    for j in range(width):
        out[j] = max(out[j], np.float32(floor))


@with_fast_sums
def _score(
    layers: Layers, rows: Floats32, cell: Floats32, mask: Mask, left: int, work: Work
) -> int:
    """Write the legal actions and their scores into `work`, and return their number."""
    inputs, first, second, vectors, actions, scores = work[:6]
    width, count = layers.key.shape[1], _ZERO
    bias, pooled, hidden, context = vectors[0], vectors[1], vectors[2], vectors[3]
    for action in range(len(rows)):
        if rows[action, IN_ROW.waiting]:
            for k in range(rows.shape[1]):
                inputs[count, k] = rows[action, k]
            actions[count] = action
            count += 1
    _affine(bias, cell, layers.cell_in, -1e30)
    relu_layer(first, inputs, layers.request_in, bias, count)
    relu_layer(second, first, layers.encode[:width], layers.encode[width], count)
    for j in range(width):
        pooled[j] = 0
    legal: int = _ZERO
    for i in range(count):
        for j in range(width):
            pooled[j] += second[i, j]
            first[legal, j] = second[i, j]
        actions[legal] = actions[i]
        legal += mask[actions[i]]
    for j in range(width):
        pooled[j] /= pooled[j] + np.float32(left + 2)
    for k in range(len(cell)):
        pooled[width + k] = cell[k]
    _affine(hidden, pooled, layers.context_in, 0.0)
    _affine(context, hidden, layers.context, 0.0)
    _affine(bias, context, layers.query, -1e30)
    relu_layer(second, first, layers.key, bias, legal)
    for i in range(legal):
        total = np.float32(0)
        for j in range(width):
            total += second[i, j] * layers.score.flat[j]
        scores[i] = total
    _affine(bias, context, layers.move_on, -1e30)
    actions[legal], scores[legal] = len(mask) - 1, bias[0]
    return legal + 1


@spliced
def score_actions(
    cell: Cell, queue: Queue, over_time: OverTime | None, n: int, layers: Layers, work: Work
) -> int:
    """Observe episode `n`. Write its legal actions and their scores into `work`, and count them."""
    rows = work.rows[: cell.requests]
    if over_time is None:  # Numba compiles only the branch that is taken
        observe_tti(cell, queue, work.scratch, rows, work.summary, work.mask)
    else:
        packets, margins = over_time
        observe_one(
            cell, queue, packets[n], margins[n], work.scratch, rows, work.summary, work.mask
        )
    return _score(layers, rows, work.summary, work.mask, cell.subcarriers - cell.subcarrier, work)


@inlined
def choose(scores: Floats32, count: int, temperature: float, chance: float) -> int:
    """The index of the best score; or at a temperature, of one drawn by `chance`, from 0 to 1.

    Drawing overwrites the scores.
    """
    best = 0
    for i in range(count):
        if scores[i] > scores[best]:
            best = i
    if temperature == 0:
        return best
    top, total = scores[best], 0.0
    for i in range(count):
        scores[i] = math.exp((scores[i] - top) / temperature)
        total += scores[i]
    for i in range(count):
        chance -= scores[i] / total
        if chance <= 0:
            return i
    return best


@kernel
def roll_out(
    state: State,
    over_time: OverTime | None,
    scratch: Integers,
    layers: Layers,
    temperatures: Floats,
    seed: int,
    played: Integers,
) -> Floats:
    """Play every episode's TTI to its end and return the returns.

    Temperature 0 takes the best action. `played` gets the actions that it has room for.
    """
    cells, requests, queue = state[:3]
    work, returns = workspace(layers, requests.shape[1], scratch), np.zeros(len(cells))
    key = scramble(np.uint64(seed))
    for n in range(len(cells)):
        cell, step = cells[n], _ZERO
        while not cell.done:
            count = score_actions(cell, queue[n], over_time, n, layers, work)
            chosen = choose(work.scores, count, temperatures[n], uniform(key, step, n))
            if step < played.shape[1]:
                played[n, step] = work.actions[chosen]
            returns[n] += play(cell, requests[n], queue[n], work.actions[chosen])[0]
            step += 1
    return returns


@kernel
def score_observations(
    layers: Layers, requests: Floats32, cells: Floats32, masks: Mask
) -> Floats32:
    """The score of each action in each observation; minus infinity for an illegal one."""
    work = workspace(layers, requests.shape[1], np.empty((0, 0), np.int64))
    scores = np.full(masks.shape, -np.inf, np.float32)
    for n in range(len(cells)):
        squashed = min(float(cells[n, IN_CELL.subcarriers_left]), 1 - 1e-7)
        left = round(SUBCARRIER_SCALE * squashed / (1 - squashed))
        for i in range(_score(layers, requests[n], cells[n], masks[n], left, work)):
            scores[n, work.actions[i]] = work.scores[i]
    return scores


@kernel
def repeat(state: State, played: Integers, steps: Integers) -> None:
    """Take the first `steps[n]` actions of `played[n]` in each episode."""
    cells, requests, queue = state[:3]
    for n in range(len(cells)):
        for action in played[n, : steps[n]]:
            play(cells[n], requests[n], queue[n], action)
