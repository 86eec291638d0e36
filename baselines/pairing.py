"""Pair lists for one link: best-effort pairing (Algorithm 1) and near-far pairing."""

from nomagym.problem import Column, Problem, Request


def _device_cost_w(problem: Problem, request: Request) -> float:
    """The downlink power that admitting the request's device will take."""
    if request.uplink and request.other is not None:
        return problem.requests[request.other].cost_w
    return request.cost_w


def _candidates(problem: Problem, uplink: bool, host: bool) -> list[Request]:
    """One side of a link, less the devices that fail (30) or (38)."""
    return [r for r in problem.requests if r.servable and r.uplink == uplink and r.host == host]


def _with_powers(problem: Problem, requests: list[Request]) -> list[tuple[Request, float]]:
    """One side of a link with the p_k of (43) or (44): real for slice A, virtual for B and C."""
    a_powers = [_device_cost_w(problem, r) for r in requests if r.other is not None]
    if not a_powers:  # one slice is left, so only the order within it matters
        return [(r, 1.0 if r.uplink else r.cost_w) for r in requests]
    least, most = min(a_powers), max(a_powers)
    top_c = max((r.cost_w for r in requests if r.other is None), default=0.0)
    powers = []
    for request in requests:
        if request.other is not None:
            powers.append(_device_cost_w(problem, request))
        else:
            virtual = least * (most / least) ** (1 - request.weight)  # Γ for B, Θ for C
            powers.append(virtual if request.uplink else virtual * request.cost_w / top_c)
    return list(zip(requests, powers, strict=True))


def _tolerance(host: Request) -> float:
    """Λ, up to a factor that is the same for the whole link."""
    return host.threshold if host.uplink else host.threshold * host.device.gain("downlink")


def best_effort(problem: Problem, uplink: bool) -> list[Column]:
    """Algorithm 1: each host in turn takes the first guest that it tolerates."""
    hosts = _with_powers(problem, _candidates(problem, uplink, host=True))
    hosts.sort(key=lambda item: -_tolerance(item[0]) / item[1])
    ranked = _with_powers(problem, _candidates(problem, uplink, host=False))
    # On the downlink p/Ω is the same throughout a slice; rounding keeps those ties as ties.
    ranked.sort(key=lambda item: (_significant(item[1] / item[0].threshold), item[1]))
    guests = [(guest.threshold, _device_cost_w(problem, guest), guest) for guest, _ in ranked]
    pairs: list[Column] = []
    left_w = problem.budget_w
    for host, _ in hosts:
        limit, spare_w = host.threshold, left_w - _device_cost_w(problem, host)
        for index, (threshold, cost_w, guest) in enumerate(guests):
            if threshold <= limit and cost_w <= spare_w:
                left_w = spare_w - cost_w
                pairs.append((host, guest))
                del guests[index]
                break
        if len(pairs) == problem.tti.subcarriers:
            break
    return pairs


def _significant(value: float) -> float:
    return float(f"{value:.9e}")


def near_far(problem: Problem, uplink: bool, refined: bool = False) -> list[Column]:
    """Pair the nearest strong device with the furthest weak one, and so on inward.

    A pair that fails Lemma 3 is dropped. The list ends at the first pair that the budget
    cannot pay for; when `refined`, that pair is skipped instead.
    """
    link = "uplink" if uplink else "downlink"
    strong = sorted(_candidates(problem, uplink, uplink), key=lambda r: -r.device.gain(link))
    weak = sorted(_candidates(problem, uplink, not uplink), key=lambda r: r.device.gain(link))
    pairs: list[Column] = []
    left_w = problem.budget_w
    for near, far in zip(strong, weak, strict=False):
        if not problem.may_share(near, far):
            continue
        cost_w = _device_cost_w(problem, near) + _device_cost_w(problem, far)
        if cost_w <= left_w:
            left_w -= cost_w
            pairs.append((near, far))
        elif not refined:
            break
    return pairs
