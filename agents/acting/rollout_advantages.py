"""For `--critic rollout`: what a step away from the policy's best action gains or loses.

Playing the policy's best actions from a state gives that state's value, with no noise. So the
advantage of another action is the difference between two such rollouts. Compiled.
"""

import numpy as np

from agents.acting.rollout import Layers, OverTime, Work, choose, score_actions, workspace
from nomagym.basics.arrays import Flags, Floats, Floats32, Integers
from nomagym.compiled import (
    Cell,
    Queue,
    Records,
    Requests,
    State,
    allocating,
    expected_weight,
    kernel,
    play,
    scramble,
    uniform,
)

# In a large cell only some steps are sampled, since each costs a rollout to the end.
_SAMPLED_SUBCARRIERS = 10


@allocating
def _best_rollout(
    cells: Records[Cell],
    requests: Requests,
    queue: Queue,
    over_time: OverTime,
    n: int,
    layers: Layers,
    work: Work,
    draws: Floats32,
    spreading: bool,
) -> float:
    """Play the best actions to the end. Return the expected weight of the whole TTI."""
    while not cells[0].done:
        count = score_actions(cells[0], queue, over_time, n, layers, work)
        play(cells[0], requests, queue, work.actions[choose(work.scores, count, 0.0, 0.0)])
    return expected_weight(cells[0], requests, queue, draws, spreading)


@kernel
def explore(
    state: State,
    over_time: OverTime,
    scratch: Integers,
    layers: Layers,
    draws: Floats32,
    spreading: Flags,
    seed: int,
    played: Integers,
) -> Floats:
    """Play each TTI to its end by sampling, into `played`. Return each step's advantage."""
    cells, requests, queue = state[:3]
    work, key = workspace(layers, requests.shape[1], scratch), scramble(np.uint64(seed))
    advantages = np.zeros(played.shape)
    for n in range(len(cells)):
        cell, step, pending = cells[n], 0, -1
        while not cell.done:
            count = score_actions(cell, queue[n], over_time, n, layers, work)
            best = work.actions[choose(work.scores, count, 0.0, 0.0)]
            sampled = uniform(key, step, 2 * n) * cell.subcarriers < _SAMPLED_SUBCARRIERS
            chosen = choose(work.scores, count, 1.0 * sampled, uniform(key, step, 2 * n + 1))
            played[n, step] = action = work.actions[chosen]
            if action != best:
                branch, own, line = cells[n : n + 1].copy(), requests[n].copy(), queue[n].copy()
                play(branch[0], own, line, best)
                value = _best_rollout(
                    branch, own, line, over_time, n, layers, work, draws[n], spreading[n]
                )
                advantages[n, step] = -value
                if pending >= 0:  # only best actions were played since then
                    advantages[n, pending] += value
                pending = step
            play(cell, requests[n], queue[n], action)
            step += 1
        if pending >= 0:
            advantages[n, pending] += expected_weight(
                cell, requests[n], queue[n], draws[n], spreading[n]
            )
    return advantages
