"""The model written again, slowly and straight from the equations. It shares no code."""

import math
from itertools import combinations

from nomagym import Allocation, Grant

LINKS = ("uplink", "downlink")
EASE = 1 + 1e-11


def gamma(tti, device, link):
    return 2 ** (device.rate_bps(link) / tti.bandwidth_hz) - 1


def weight(tti, device):
    return tti.weights[device.slice] if device.weight is None else device.weight


def least_w(tti, device, link):
    return gamma(tti, device, link) * tti.noise_w / device.gain(link)


def power_w(tti, rule, device, link, partner=None):
    if link == "uplink":
        return tti.device_power_w if device.strong and rule != "oma" else least_w(tti, device, link)
    if device.strong or (rule != "given" and partner is None):
        return least_w(tti, device, link)
    if rule == "minimal":
        heard = least_w(tti, partner, link) + tti.noise_w / device.gain(link)
        return gamma(tti, device, link) * heard
    weak = [d for d in tti.devices if "downlink" in d.links and not d.strong]
    total = sum(d.gain(link) ** -tti.ftpc_tau for d in weak)
    return tti.ftpc_rho * tti.bs_power_w * device.gain(link) ** -tti.ftpc_tau / total


def grants(tti, rule, column, subcarrier=0):
    """The grants of one or two (device, link) requests, or None if a SINR or a limit fails."""
    link, devices = column[0][1], [device for device, _ in column]
    if any(device.ttis_left == 0 for device in devices):
        return None
    if len(column) == 2 and (column[1][1] != link or devices[0].strong == devices[1].strong):
        return None
    partners = devices[::-1] if len(devices) == 2 else [None]
    powers = [power_w(tti, rule, d, link, p) for d, p in zip(devices, partners, strict=True)]
    for i, (device, partner) in enumerate(zip(devices, partners, strict=True)):
        heard = 0
        if partner and device.strong == (link == "uplink"):
            heard = powers[1 - i] * (partner if link == "uplink" else device).gain(link)
        if EASE * powers[i] * device.gain(link) / (heard + tti.noise_w) < gamma(tti, device, link):
            return None
        if powers[i] > EASE * (tti.device_power_w if link == "uplink" else tti.bs_power_w):
            return None
    return [Grant(d.id, link, subcarrier, p) for d, p in zip(devices, powers, strict=True)]


def servable(tti, rule, device):
    return all(grants(tti, rule, [(device, link)]) for link in device.links)


def feasible(tti, rule, columns):
    made = [grants(tti, rule, column) for column in columns if column]
    if None in made or len(made) > tti.subcarriers:
        return False
    used_w = sum(g.power_w for column in made for g in column if g.link == "downlink")
    return used_w <= EASE * tti.bs_power_w


def mask(tti, rule, columns):
    """The legal requests, where the last column is the current sub-carrier."""
    granted = [request for column in columns for request in column]
    return [
        request not in granted
        and len(columns[-1]) < 2
        and servable(tti, rule, request[0])
        and feasible(tti, rule, [*columns[:-1], [*columns[-1], request]])
        for request in tti.requests
    ]


def _packings(tti, rule, requests, columns):
    if not feasible(tti, rule, columns):
        return
    if not requests:
        yield columns
        return
    first, rest = requests[0], requests[1:]
    for i, partner in enumerate(rest if rule != "oma" else []):
        yield from _packings(tti, rule, rest[:i] + rest[i + 1 :], [*columns, [first, partner]])
    yield from _packings(tti, rule, rest, [*columns, [first]])


def allocations(tti, rule, every_packing=False):
    """A feasible allocation, or all of them, for each set of devices that has one."""
    for size in range(len(tti.devices) + 1):
        for devices in combinations(tti.devices, size):
            requests = [(device, link) for device in devices for link in device.links]
            for columns in _packings(tti, rule, requests, []):
                made = [g for s, c in enumerate(columns) for g in grants(tti, rule, c, s)]
                objective = sum(weight(tti, device) for device in devices)
                yield Allocation(objective, tuple(d.id for d in devices), tuple(made))
                if not every_packing:
                    break


def optimum(tti, rule):
    """The best objective, and the most devices that reach it."""
    return max((round(a.objective, 10), len(a.admitted)) for a in allocations(tti, rule))


def least_packing_w(tti, margins):
    """The least total power of any packing of these (device, link) requests, or infinity."""

    def alone_w(device, link):
        limit_w = tti.device_power_w if link == "uplink" else tti.bs_power_w
        return min(margins[device, link] * least_w(tti, device, link), limit_w)

    def packings(requests):
        if not requests:
            yield []
            return
        (device, link), rest = requests[0], requests[1:]
        yield from ([(link, [alone_w(device, link)]), *more] for more in packings(rest))
        for i, (other, other_link) in enumerate(rest):
            if other_link == link and other.strong != device.strong:
                host, guest = (device, other)[:: 1 if device.strong == (link == "uplink") else -1]
                host_w, guest_w = alone_w(host, link), alone_w(guest, link)
                if link == "uplink":
                    host_w *= 1 + guest_w * guest.gain(link) / tti.noise_w
                else:
                    host_w += gamma(tti, host, link) * guest_w
                pair = (link, [host_w, guest_w])
                yield from ([pair, *more] for more in packings(rest[:i] + rest[i + 1 :]))

    totals = [float("inf")]
    for packing in packings(list(margins)):
        up, down = ([w for k, own in packing if k == link for w in own] for link in LINKS)
        within = max(up, default=0) <= EASE * tti.device_power_w
        if within and len(packing) <= tti.subcarriers and sum(down) <= EASE * tti.bs_power_w:
            totals.append(sum(up + down))
    return min(totals)


def options_at_least_power(tti):
    """Each set of devices that can be packed, with its weight less the price of its power."""
    for size in range(len(tti.devices) + 1):
        for devices in combinations([d for d in tti.devices if servable(tti, "oma", d)], size):
            watts = least_packing_w(tti, {(d, link): 1.0 for d in devices for link in d.links})
            if watts < float("inf"):
                earned = sum(weight(tti, device) for device in devices) - tti.energy_price * watts
                yield Allocation(earned, tuple(device.id for device in devices), ())


def hindsight(timeline, rule="given"):
    """The best objective over every choice of a feasible set in each TTI."""
    best = {frozenset(): 0.0}  # by the packets sent so far
    for t, tti in enumerate(timeline.ttis):
        now = {p.device: p for p in timeline.packets if p.arrival <= t < p.arrival + p.deadline}
        every = allocations(tti, rule) if rule == "given" else options_at_least_power(tti)
        options = [a for a in every if set(a.admitted) <= set(now)]
        following = {}
        for sent, objective in best.items():
            for option in options:
                packets = {now[name] for name in option.admitted}
                if not packets & sent:
                    key, earned = sent | packets, objective + option.objective
                    following[key] = max(following.get(key, earned), earned)
        best = following
    return max(best.values())


def utility(tti, counts):
    """The objective of so many devices by slice, by Python's own arithmetic."""
    sizes = {f"devices_{s.lower()}": sum(d.slice == s for d in tti.devices) for s in "ABC"}
    names = {"log": math.log, "sqrt": math.sqrt, "exp": math.exp, **sizes}
    own, nobody = (dict(zip("abc", each, strict=True)) for each in (counts, (0, 0, 0)))
    return eval(tti.utility, names, own) - eval(tti.utility, names, nobody)


def counts_of(tti, allocation):
    return [sum(d.slice == s and d.id in allocation.admitted for d in tti.devices) for s in "ABC"]
