"""The observation's columns that last for a whole TTI, and the scales that all columns use."""

import math

import numpy as np

from nomagym.engine.compiling import inner
from nomagym.engine.layout import DOWNLINK_HOSTS, FIXED_COLUMNS, GROUPS, NONE, Record, Records

_UPLINK, _HOST, _TWO_LINKS, _WEIGHT, _THRESHOLD, _OTHER_THRESHOLD, _POWER, _SINR = range(
    FIXED_COLUMNS
)


@inner
def squash(value: float | np.float32, scale: float | np.float32) -> np.float32:
    """Map any number into (-1, 1), and `scale` to one half."""
    return np.float32(value) / (abs(np.float32(value)) + np.float32(scale))


@inner
def decibels(ratio: float, scale_db: float) -> np.float32:
    return squash(10.0 / math.log(10.0) * math.log(max(ratio, 1e-30)), scale_db)


@inner
def _scale_weights(cell: Record, requests: Records) -> None:
    """Where devices have weights of their own, a slice's weight is the mean of its devices'."""
    weighted = False
    for i in range(cell.requests):
        weighted |= requests[i].weighted
    top, total = 1e-300, 1e-300
    for index in range(3):
        count, summed = 0, 0.0
        for i in range(cell.requests if weighted else 0):
            if requests[i].slice == index:
                count, summed = count + 1, summed + requests[i].weight
                top = max(top, requests[i].weight)
        mean = summed / max(count, 1) if weighted else cell.weights[index]
        top, total = max(top, mean), total + mean
        cell.shown_weights[index] = mean
    for index in range(3 if weighted else 0):
        cell.shown_weights[index] = min(cell.shown_weights[index] / total, 1.0)
    cell.top_weight = top


@inner
def describe(cell: Record, requests: Records, queue: Records) -> None:
    """Compute the columns that stay the same for the whole episode."""
    _scale_weights(cell, requests)
    even_w = cell.bs_power_w / cell.subcarriers
    for place in range(cell.starts[GROUPS]):
        request, fixed = requests[queue[place].action], queue[place].fixed
        fixed[_UPLINK] = request.uplink
        fixed[_HOST] = request.uplink == request.strong
        fixed[_TWO_LINKS] = request.other != NONE
        fixed[_WEIGHT] = request.weight / cell.top_weight
        # Thresholds are centred on a typical SINR target of 100.
        fixed[_THRESHOLD] = decibels(
            request.threshold / (100.0 if request.uplink else even_w / 100.0), 10.0
        )
        fixed[_OTHER_THRESHOLD] = fixed[_POWER] = fixed[_SINR] = 0.0
        if not request.uplink:
            fixed[_POWER] = decibels(request.power_w / even_w, 10.0)
            fixed[_SINR] = decibels(request.sinr / 100.0, 10.0)
    for place in range(cell.starts[DOWNLINK_HOSTS]):
        if queue[place].other != NONE:
            up, down = queue[place].fixed, queue[queue[place].other].fixed
            up[_OTHER_THRESHOLD], down[_OTHER_THRESHOLD] = down[_THRESHOLD], up[_THRESHOLD]
            up[_POWER], up[_SINR] = down[_POWER], down[_SINR]
