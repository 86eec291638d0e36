"""Pair lists for one link: best-effort pairing (Algorithm 1) and near-far pairing.

Compiled, on the engine's records. A list has a row of two actions for each pair.
"""

from typing import Any

import numpy as np

from nomagym.compiled import NONE, Floats, Integers, Record, Records, allocating, inlined

# Numba compiles a function again for each literal argument, and does not take these for literals.
YES: Any = np.bool_(True)
NO: Any = np.bool_(False)


@inlined
def device_cost_w(requests: Records, action: int) -> float:
    """The downlink power that admitting the request's device takes."""
    request = requests[action]
    if not request.uplink:
        return float(request.power_w)
    return 0.0 if request.other == NONE else float(requests[request.other].power_w)


@allocating
def _side(requests: Records, uplink: bool, strong: bool) -> Integers:
    """One set on one link, less the devices that fail (30) or (38)."""
    actions, count = np.empty(len(requests), np.int64), 0
    for action, request in enumerate(requests):
        if request.place != NONE and request.uplink == uplink and request.strong == strong:
            actions[count] = action
            count += 1
    return actions[:count]


@allocating
def ranked(actions: Integers, keys: Floats) -> Integers:
    """Actions by rising key, where `keys` is indexed by action. Ties keep their order."""
    own = np.empty(len(actions))
    for i, action in enumerate(actions):
        own[i] = keys[action]
    result = np.argsort(own, kind="mergesort")
    for i, index in enumerate(result):
        result[i] = actions[index]
    return result


@allocating
def _order(cell: Record, requests: Records, uplink: bool, host: bool) -> Integers:
    """The ordered set U (hosts) or V (guests) of (43) or (44). Ties go to the lower power."""
    actions = _side(requests, uplink, uplink == host)
    least, most, top_c = np.inf, 0.0, 0.0
    for action in actions:
        cost_w = device_cost_w(requests, action)
        if requests[action].other == NONE:
            top_c = max(top_c, cost_w)
        else:
            least, most = min(least, cost_w), max(most, cost_w)
    # Γ for B, Θ for C. Without slice A only the order within the other slice matters.
    virtual = least * (most / least) ** (1 - cell.weights[1 if uplink else 2]) if most else 1.0
    powers, keys = np.empty(len(requests)), np.empty(len(requests))
    for action in actions:
        request = requests[action]
        scale, base = 1.0, device_cost_w(requests, action)
        if request.other == NONE:
            scale, base = (virtual, 1.0) if uplink else (virtual / top_c, base)
        powers[action] = scale * base
        if host:  # Λ/p, falling
            keys[action] = -request.threshold * (1.0 if uplink else request.gain) / powers[action]
        else:  # p/Ω, rising; on the downlink it is exactly the same throughout a slice
            keys[action] = scale * (base / request.threshold)
    return ranked(ranked(actions, powers), keys)


@allocating
def best_effort(cell: Record, requests: Records, uplink: bool) -> Integers:
    """Algorithm 1: each host in turn takes the first guest that it tolerates and can pay for."""
    hosts, guests = _order(cell, requests, uplink, YES), _order(cell, requests, uplink, NO)
    pairs, count, left_w = np.empty((len(hosts), 2), np.int64), 0, cell.power_left_w
    for host in hosts:
        for index, guest in enumerate(guests):
            if guest == NONE or requests[guest].threshold > requests[host].threshold:
                continue
            cost_w = device_cost_w(requests, host) + device_cost_w(requests, guest)
            if cost_w <= left_w:
                left_w -= cost_w
                pairs[count, 0], pairs[count, 1], guests[index] = host, guest, NONE
                count += 1
                break
        if count == cell.subcarriers:
            break
    return pairs[:count]


@allocating
def near_far(cell: Record, requests: Records, uplink: bool, refined: bool) -> Integers:
    """Pair the nearest strong device with the furthest weak one, and so on inward.

    A pair that fails Lemma 3 is dropped. The list ends at the first pair that the budget
    cannot pay for; when `refined`, that pair is skipped instead.
    """
    gains = np.empty(len(requests))
    for action, request in enumerate(requests):
        gains[action] = -request.gain if request.strong else request.gain
    near = ranked(_side(requests, uplink, YES), gains)
    far = ranked(_side(requests, uplink, NO), gains)
    pairs, count, left_w = np.empty((len(near), 2), np.int64), 0, cell.power_left_w
    for i in range(min(len(near), len(far))):
        host, guest = (near[i], far[i]) if uplink else (far[i], near[i])
        if requests[guest].threshold > requests[host].threshold:
            continue
        cost_w = device_cost_w(requests, host) + device_cost_w(requests, guest)
        if cost_w <= left_w:
            left_w -= cost_w
            pairs[count, 0], pairs[count, 1] = host, guest
            count += 1
        elif not refined:
            break
    return pairs[:count]
