"""Building an allocation out of bundles: the one or two requests that share a sub-carrier."""

from collections.abc import Iterable, Sequence

from nomagym import TTI
from nomagym.problem import Bundle, Problem, Request


class OrthogonalProblem(Problem):
    """The TTI with every link at p_min, which is enough when nobody shares."""

    def __init__(self, tti: TTI) -> None:
        super().__init__(tti, "minimal")
        self._batch.requests["power_w"] = self._batch.requests["least_w"]


def servable_devices(problem: Problem) -> list[tuple[Request, ...]]:
    """The requests of each servable device."""
    return [
        (request,) if request.other is None else (request, problem.requests[request.other])
        for request in problem.requests
        if request.servable and (request.other is None or request.uplink)
    ]


def by_threshold(requests: Iterable[Request]) -> list[Request]:
    """Sort one link's requests so that a guest may share with exactly the hosts before it."""
    return sorted(requests, key=lambda request: (-request.threshold, not request.host))


def pack(problem: Problem, requests: Sequence[Request]) -> list[Bundle]:
    """Fit requests into the fewest sub-carriers, or into the least power where pairs cost some."""
    if isinstance(problem, OrthogonalProblem):
        return [(request,) for request in requests]
    bundles = _most_pairs(request for request in requests if request.uplink)
    downlink = [request for request in requests if not request.uplink]
    if problem.power == "given":
        return bundles + _most_pairs(downlink)
    return bundles + _cheapest_pairs(downlink, problem.tti.subcarriers - len(bundles))


def _most_pairs(requests: Iterable[Request]) -> list[Bundle]:
    bundles: list[Bundle] = []
    hosts: list[Request] = []
    for request in by_threshold(requests):
        if request.host:
            hosts.append(request)
        else:
            bundles.append((hosts.pop(), request) if hosts else (request,))
    return bundles + [(host,) for host in hosts]


def _cheapest_pairs(requests: list[Request], subcarriers: int) -> list[Bundle]:
    # A pair costs the host's SINR times the guest's power, so opposite orders cost least.
    hosts = sorted((r for r in requests if r.host), key=lambda r: r.sinr)
    guests = sorted((r for r in requests if not r.host), key=lambda r: r.power_w)
    count = min(max(len(requests) - subcarriers, 0), len(hosts), len(guests))
    pairs = zip(hosts[:count], reversed(guests[:count]), strict=True)
    return [*pairs, *((request,) for request in hosts[count:] + guests[count:])]


class Plan:
    """Bundles chosen so far. It never exceeds the sub-carriers or the power budget."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.bundles: list[Bundle] = []
        self.granted: set[int] = set()
        self.left_w = problem.budget_w

    @property
    def room(self) -> int:
        """The sub-carriers that are still free."""
        return self.problem.tti.subcarriers - len(self.bundles)

    def add(self, group: Sequence[Bundle]) -> bool:
        """Take all of these bundles if they fit, and otherwise none."""
        if len(group) > self.room:
            return False
        cost_w = sum(map(self.problem.cost_w, group))
        if cost_w > self.left_w:
            return False
        self.left_w -= cost_w
        self.bundles += group
        self.granted.update(request.action for bundle in group for request in bundle)
        return True

    def add_singly(self, devices: Iterable[Sequence[Request]]) -> None:
        """Admit devices in this order, with a sub-carrier for each link, wherever they fit."""
        for requests in devices:
            if not self.room:
                break
            if requests[0].action not in self.granted:
                self.add([(request,) for request in requests])
