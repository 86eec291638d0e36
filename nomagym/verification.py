"""Feasibility of an allocation, from the paper's equations (1)-(15) and the granted powers.

Nothing here is shared with the action mask or the solvers, so each side checks the other.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from numbers import Integral, Real

from nomagym.allocation import Allocation, Grant
from nomagym.basics.checks import InputError
from nomagym.device import Device
from nomagym.physics.problem import ClusterTTI
from nomagym.physics.verifying import GrantedClusters
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Packet, Timeline
from nomagym.tti import TTI, objective_of
from nomagym.violation import Violation

TOLERANCE = 1e-9
_ROUNDING = 5e-3  # the most that a number changes when it is written with three digits


def verify(tti: TTI | ClusterTTI | Timeline, allocation: Allocation | Schedule) -> list[str]:
    """Check an answer against the paper's equations, with code that no scheduler shares.

    Args:
        tti: a TTI, or a timeline. A `ClusterTTI` is checked against its own physics.
        allocation: the TTI's allocation, or the timeline's schedule.

    Returns:
        One sentence for each violation. An empty list means that the answer is feasible.

    Example:
        >>> tti = nomagym.Scenario().sample(0)
        >>> nomagym.verify(tti, baselines.solve(tti, "as-bep"))
        []
    """
    return [str(violation) for violation in violations(tti, allocation)]


def violations(
    tti: TTI | ClusterTTI | Timeline, allocation: Allocation | Schedule
) -> list[Violation]:
    """What `verify` finds, before it is put into sentences."""
    if isinstance(tti, Timeline) and isinstance(allocation, Schedule):
        return list(_over_time(tti, allocation))
    if isinstance(tti, Timeline) or isinstance(allocation, Schedule):
        raise InputError("verify takes a TTI and an Allocation, or a Timeline and a Schedule")
    if isinstance(tti, ClusterTTI):
        return _under_a_physics(tti, allocation)
    devices = {device.id: device for device in tti.devices}
    malformed = list(_malformed(tti, allocation, devices))
    if malformed:
        return malformed
    return [
        *_admission(allocation, devices),
        *_stated(allocation.objective, _earned(tti, allocation, devices)),
        *_sharing(allocation, devices),
        *_power(tti, allocation),
        *_rates(tti, allocation, devices),
    ]


def _under_a_physics(problem: ClusterTTI, allocation: Allocation) -> list[Violation]:
    devices = {device.id: device for device in problem.tti.devices}
    if malformed := list(_malformed(problem.tti, allocation, devices)):
        return malformed
    granted = GrantedClusters(problem, allocation)
    found = [*_admission(allocation, devices), *granted.misplaced()]
    if found:
        return found
    found = [*_power(problem.tti, allocation), *granted.broken_links()]
    # A physics need not say what a cluster is worth that does not work.
    return found or list(_stated(allocation.objective, granted.worths()))


def deliveries(timeline: Timeline, schedule: Schedule) -> dict[Packet, list[int]]:
    """For each packet, the TTIs of its window in which its device gets through."""
    return _during(timeline, schedule.through)


def failures(timeline: Timeline, schedule: Schedule) -> dict[Packet, list[int]]:
    """For each packet, the TTIs of its window in which it is sent and does not get through."""
    pairs = zip(schedule.allocations, schedule.through, strict=True)
    return _during(timeline, [set(sent.admitted).difference(through) for sent, through in pairs])


def _during(timeline: Timeline, names: Iterable[Iterable[str]]) -> dict[Packet, list[int]]:
    sets = list(map(set, names))
    return {p: [t for t in p.window if p.device in sets[t]] for p in timeline.packets}


def _over_time(timeline: Timeline, schedule: Schedule) -> Iterator[Violation]:
    for what, parts in (("allocations", schedule.allocations), ("delivered", schedule.through)):
        if len(parts) != len(timeline.ttis):
            yield Violation(f"there are {len(parts)} {what} for {len(timeline.ttis)} TTIs")
            return
    if timeline.actual_gains is not None and schedule.delivered is None:
        yield Violation("the timeline is stale, and the schedule does not say who is delivered")
        return
    sent, weights = _during(timeline, (a.admitted for a in schedule.allocations)), []
    in_time = {(packet.device, t) for packet, times in sent.items() for t in times}
    for t, (tti, allocation) in enumerate(zip(timeline.ttis, schedule.allocations, strict=True)):
        found, through = violations(tti, allocation), allocation.admitted
        yield from (violation._replace(tti=t) for violation in found)
        for name in allocation.admitted:
            if (name, t) not in in_time:
                yield Violation("is admitted late or early: it has no packet then", name, tti=t)
        if tti.energy_price:  # every grant is paid for, whether it gets through or not
            powers_w = (grant.power_w for grant in allocation.grants)
            weights += [-tti.energy_price * watts for watts in powers_w if isinstance(watts, Real)]
        if schedule.delivered is None:
            weights.append(allocation.objective)
            continue
        stated = Counter(schedule.delivered[t])
        weights += [tti.weight_of(device) for device in tti.devices if device.id in stated]
        if found:
            continue
        if timeline.actual_gains is not None:
            through = _decoded(tti, allocation, timeline.actual_gains[t])
        for name in stated - Counter(through):
            yield Violation("is stated as delivered, and does not get through", name, tti=t)
        for name in Counter(through) - stated:
            yield Violation("gets through, and is not stated as delivered", name, tti=t)
    for packet, done in deliveries(timeline, schedule).items():
        if again := [t for t in sent[packet] if done and t > done[0]]:
            name, arrival, _ = packet
            yield Violation(f"sends its packet of TTI {arrival} twice", name, tti=again[0])
    yield from _stated(schedule.objective, weights)


def _decoded(tti: TTI, allocation: Allocation, actual: Sequence[float]) -> tuple[str, ...]:
    """The devices of a feasible allocation whose links are all decoded on the actual gains."""
    devices, failed = {device.id: device for device in tti.devices}, set()
    gains = {
        (device.id, link): gain for (device, link), gain in zip(tti.requests, actual, strict=True)
    }
    for grants in _by_subcarrier(allocation).values():
        link = grants[0].link
        order = sorted(grants, key=lambda grant: devices[grant.device].strong != (link == "uplink"))
        for place, wanted in enumerate(order):  # its receiver decodes the host, then the guest
            heard_w = [
                grant.power_w * gains[(grant if link == "uplink" else wanted).device, link]
                for grant in order
            ]
            for step, grant in enumerate(order[: place + 1]):
                bits = devices[grant.device].rate_bps(link) / tti.bandwidth_hz
                sinr = heard_w[step] / (sum(heard_w[step + 1 :]) + tti.noise_w)
                if sinr < math.expm1(bits * math.log(2)) * (1 - TOLERANCE):
                    failed.add(wanted.device)
    return tuple(name for name in allocation.admitted if name not in failed)


def _stated(stated: float, weights: Iterable[float]) -> Iterator[Violation]:
    terms = list(weights)
    objective, size = sum(terms), sum(map(abs, terms))
    rounding = max(min(1e3 * size, 1), size)  # tiny weights must not hide a false claim
    if not math.isclose(stated, objective, rel_tol=TOLERANCE, abs_tol=TOLERANCE * rounding):
        yield Violation(f"the objective is {objective:g}, not the stated {stated:g}")


def achieved_rates_bps(tti: TTI, allocation: Allocation) -> list[float]:
    """The Shannon rate of each grant, by equations (1)-(6)."""
    devices = {device.id: device for device in tti.devices}
    sharing = _by_subcarrier(allocation)
    rates = []
    for grant in allocation.grants:
        device = devices[grant.device]
        gain = device.gain(grant.link)
        interference_w = 0.0
        for other in sharing[grant.subcarrier]:
            partner = devices[other.device]
            if other.link != grant.link or partner.strong == device.strong:
                continue
            if grant.link == "uplink" and device.strong:
                interference_w += other.power_w * partner.gain("uplink")  # (1)
            elif grant.link == "downlink" and not device.strong:
                interference_w += other.power_w * gain  # (5)
        sinr = grant.power_w * gain / (interference_w + tti.noise_w)
        rates.append(tti.bandwidth_hz * math.log1p(sinr) / math.log(2))  # (3), (6)
    return rates


def _by_subcarrier(allocation: Allocation) -> dict[int, list[Grant]]:
    sharing = defaultdict(list)
    for grant in allocation.grants:
        sharing[grant.subcarrier].append(grant)
    return sharing


def _malformed(tti: TTI, allocation: Allocation, devices: dict[str, Device]) -> Iterator[Violation]:
    for name in allocation.admitted:
        if name not in devices:
            yield Violation(f"unknown device {name!r} is admitted")
    for name, link, subcarrier, power_w in allocation.grants:
        if name not in devices:
            yield Violation(f"unknown device {name!r} has a grant")
        elif link not in devices[name].links:
            yield Violation(f"is granted {link!r}, which its slice does not use", name)
        if not (isinstance(subcarrier, Integral) and 0 <= subcarrier < tti.subcarriers):
            yield Violation(f"is on sub-carrier {subcarrier!r}, which does not exist (12)", name)
        if not (isinstance(power_w, Real) and 0 <= power_w < math.inf):
            yield Violation(f"has the impossible power {power_w!r} (13), (14)", name)


def _admission(allocation: Allocation, devices: dict[str, Device]) -> Iterator[Violation]:
    admitted = Counter(allocation.admitted)
    granted = Counter((grant.device, grant.link) for grant in allocation.grants)
    for name, times in admitted.items():
        if times > 1:
            yield Violation(f"is admitted {times} times", name)
        for link in devices[name].links:
            if not granted[name, link]:
                yield Violation(f"is admitted without its {link} (11)", name)
    for (name, link), times in granted.items():
        if devices[name].ttis_left == 0:
            yield Violation(f"has a {link} grant and nothing to send", name)
        if times > 1:
            yield Violation(f"has {times} {link} grants (10)", name)
        if name not in admitted:
            yield Violation(f"has a {link} grant but is not admitted", name)


def _earned(tti: TTI, allocation: Allocation, devices: dict[str, Device]) -> list[float]:
    """The terms of the objective."""
    admitted = dict.fromkeys(allocation.admitted)
    if tti.utility is not None:
        return [objective_of(tti, admitted)]
    return [tti.weight_of(devices[name]) for name in admitted]


def _sharing(allocation: Allocation, devices: dict[str, Device]) -> Iterator[Violation]:
    for subcarrier, grants in _by_subcarrier(allocation).items():
        if len({grant.link for grant in grants}) > 1:
            yield Violation("carries both links (9)", subcarrier=subcarrier)
        seats = Counter((grant.link, devices[grant.device].strong) for grant in grants)
        for (link, strong), count in seats.items():
            if count > 1:
                kind, equation = "strong" if strong else "weak", 7 if link == "uplink" else 8
                yield Violation(f"holds {count} {kind} devices ({equation})", subcarrier=subcarrier)


def _if_close(value: float, limit: float) -> str:
    """The likely cause of a tiny violation."""
    advice = "; this is so close that rounding is the likely cause, so write powers with 17 digits"
    return advice if math.isclose(value, limit, rel_tol=_ROUNDING) else ""


def _power(tti: TTI, allocation: Allocation) -> Iterator[Violation]:
    for grant in allocation.grants:
        if grant.link == "uplink" and grant.power_w > tti.device_power_w * (1 + TOLERANCE):
            yield Violation(
                f"sends {grant.power_w:.10g} W, over its limit of {tti.device_power_w:.10g} W (13)",
                grant.device,
                advice=_if_close(grant.power_w, tti.device_power_w),
            )
    total_w = sum(grant.power_w for grant in allocation.grants if grant.link == "downlink")
    if total_w > tti.bs_power_w * (1 + TOLERANCE):
        yield Violation(
            f"the downlink uses {total_w:.10g} W, over the budget of {tti.bs_power_w:.10g} W (15)",
            advice=_if_close(total_w, tti.bs_power_w),
        )


def _rates(tti: TTI, allocation: Allocation, devices: dict[str, Device]) -> Iterator[Violation]:
    for grant, rate_bps in zip(allocation.grants, achieved_rates_bps(tti, allocation), strict=True):
        needed_bps = devices[grant.device].rate_bps(grant.link)
        if not rate_bps >= needed_bps * (1 - TOLERANCE):
            constraint = "C1" if grant.link == "uplink" else "C2"
            yield Violation(
                f"reaches only {rate_bps:.10g} bps on its {grant.link} "
                f"and needs the rate {needed_bps:.10g} ({constraint})",
                grant.device,
                advice=_if_close(rate_bps, needed_bps),
            )
