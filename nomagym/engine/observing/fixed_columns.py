"""The observation's columns that stay the same for a whole TTI. They are computed as it starts."""

from nomagym.engine.columns import IN_ROW
from nomagym.engine.compiling import inlined
from nomagym.engine.observing.scales import squash_db
from nomagym.engine.records import DOWNLINK_HOSTS, GROUPS, NONE, Cell, Queue, Requests

TYPICAL_SINR = 100.0  # the columns in decibels are centred on this target


@inlined
def scale_weights(cell: Cell, requests: Requests) -> None:
    """Set the cell's `top_weight` and `shown_weights`.

    Where devices have weights of their own, a slice is shown with the mean of its devices'.
    """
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


@inlined
def prepare(cell: Cell, requests: Requests, queue: Queue) -> None:
    """Compute these columns for each request in the queue."""
    scale_weights(cell, requests)
    even_w = cell.bs_power_w / cell.subcarriers
    for place in range(cell.starts[GROUPS]):
        request, row = requests[queue[place].action], queue[place].fixed_columns
        typical_threshold = TYPICAL_SINR if request.uplink else even_w / TYPICAL_SINR
        row[IN_ROW.uplink] = request.uplink
        row[IN_ROW.host] = request.uplink == request.strong
        row[IN_ROW.two_links] = request.other != NONE
        row[IN_ROW.weight] = request.weight / cell.top_weight
        row[IN_ROW.threshold] = squash_db(request.threshold / typical_threshold, 10.0)
        row[IN_ROW.other_threshold] = row[IN_ROW.downlink_power] = row[IN_ROW.downlink_sinr] = 0.0
        if not request.uplink:
            row[IN_ROW.downlink_power] = squash_db(request.power_w / even_w, 10.0)
            row[IN_ROW.downlink_sinr] = squash_db(request.sinr / TYPICAL_SINR, 10.0)
    for place in range(cell.starts[DOWNLINK_HOSTS]):  # the two links of an A device see each other
        if queue[place].other != NONE:
            up, down = queue[place].fixed_columns, queue[queue[place].other].fixed_columns
            up[IN_ROW.other_threshold] = down[IN_ROW.threshold]
            down[IN_ROW.other_threshold] = up[IN_ROW.threshold]
            up[IN_ROW.downlink_power] = down[IN_ROW.downlink_power]
            up[IN_ROW.downlink_sinr] = down[IN_ROW.downlink_sinr]
