"""Clusters written again, one at a time and straight from the equations. It shares no code."""

import functools
import math
from itertools import combinations

import numpy as np

EASE = 1 + 1e-10


def least_powers(problem, subcarrier, requests):
    """By request, the least watts of one cluster; or None if it is not feasible.

    A physics with a field `distortion` has 1 / SINR larger by that.
    """
    tti, physics = problem.tti, problem.physics
    (link,) = {tti.requests[r][1] for r in requests}
    sign = -1 if link == "uplink" else 1
    order = sorted(requests, key=lambda r: (sign * problem.gains[r, subcarrier], r))
    gains = [problem.gains[r, subcarrier] for r in order]
    targets = [2 ** (tti.requests[r][0].rate_bps(link) / tti.bandwidth_hz) - 1 for r in order]
    if not all(gains) or any(tti.requests[r][0].ttis_left == 0 for r in order):
        return None
    rows = []
    for i, target in enumerate(targets):
        heard = [physics.residual] * i + [getattr(physics, "distortion", 0)] + [1] * len(order)
        scale = [gain / gains[i] if link == "uplink" else 1 for gain in gains]
        rows.append([(i == j) - target * heard[j] * scale[j] for j in range(len(order))])
    needs = [target * tti.noise_w / gain for target, gain in zip(targets, gains, strict=True)]
    powers = np.linalg.solve(rows, needs).tolist()
    load = max(powers) / tti.device_power_w if link == "uplink" else sum(powers) / tti.bs_power_w
    return dict(zip(order, powers, strict=True)) if min(powers) > 0 and load <= EASE else None


def feasible_clusters(problem):
    """By sub-carrier and set of requests, their powers."""
    found = {}
    for subcarrier in range(problem.tti.subcarriers):
        for link in ("uplink", "downlink"):
            own = [r for r, (_, its) in enumerate(problem.tti.requests) if its == link]
            for size in range(1, problem.physics.cluster_size + 1):
                for requests in combinations(own, size):
                    if powers := least_powers(problem, subcarrier, requests):
                        found[subcarrier, frozenset(requests)] = powers
    return found


def spent_w(tti, powers):
    return sum(watts for r, watts in powers.items() if tti.requests[r][1] == "downlink")


def whole_devices(tti, requests):
    granted = [tti.requests[r][0] for r in requests]
    return {device for device in granted if granted.count(device) == len(device.links)}


def weight(tti, requests):
    return sum(map(tti.weight_of, whole_devices(tti, requests)))


def optimum(problem, worth=None):
    """By exhaustive search. `worth` is a function of a cluster's sub-carrier and powers."""
    tti, clusters = problem.tti, feasible_clusters(problem)

    @functools.cache
    def best(subcarrier, granted, left_w):
        if subcarrier == tti.subcarriers:
            is_whole = sum(len(d.links) for d in whole_devices(tti, granted)) == len(granted)
            return (0 if worth else weight(tti, granted)) if is_whole else -math.inf
        options = [best(subcarrier + 1, granted, left_w)]
        for (place, requests), powers in clusters.items():
            if place == subcarrier and not requests & granted and spent_w(tti, powers) <= left_w:
                rest = best(subcarrier + 1, granted | requests, left_w - spent_w(tti, powers))
                options.append(rest + (worth(subcarrier, powers) if worth else 0))
        return max(options)

    return best(0, frozenset(), EASE * tti.bs_power_w)
