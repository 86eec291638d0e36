"""P2 and P3 as the paper writes them: a binary for each request and sub-carrier, and big-Ms.

Each row's name starts with its equation number. Rows are scaled, and each big-M is as small as
it may be. Devices that fail (30) or (38) get no variables, which stands for C5 to C7.
"""

from bisect import bisect_right
from functools import partial

import pulp

from baselines.exact.model import POWER_UNITS, Model, Term, total
from nomagym import TTI, Problem, Request
from nomagym.device import LINKS
from nomagym.problem import Bundle

Terms = dict[int, Term]  # by action


class _PerSubcarrier(Model):
    """The assignment constraints that P2 and P3 share. `placed[s]` holds α and β."""

    def __init__(self, name: str, problem: Problem) -> None:
        super().__init__(name, problem)
        self.presolve = True
        subcarriers = range(problem.tti.subcarriers if self.requests else 0)
        self.placed = [
            {r.action: self.binary(f"{_letter(r)}_{r.action}_{s}") for r in self.requests}
            for s in subcarriers
        ]
        for request in self.requests:
            # A sum equal to the device's binary is at most 1, and the same on both links.
            uses = pulp.lpSum([placed[request.action] for placed in self.placed])
            self.require(f"eq10_eq11_{request.action}", uses == self.admitted[request.action])
        if self.requests:
            everything = [term for placed in self.placed for term in placed.values()]
            self.require("eq12", 0.5 * pulp.lpSum(everything) <= len(subcarriers))
        for s in subcarriers:
            self._share_subcarrier(s)

    def side(self, uplink: bool, host: bool) -> list[Request]:
        return [r for r in self.requests if r.uplink == uplink and r.host == host]

    def on(self, s: int, requests: list[Request]) -> Term:
        """How many of these requests use sub-carrier `s`."""
        return pulp.lpSum([self.placed[s][request.action] for request in requests])

    def _share_subcarrier(self, s: int) -> None:
        for uplink in (True, False):
            for host in (True, False):
                if side := self.side(uplink, host):
                    name = f"eq{7 if uplink else 8}_{'strong' if uplink == host else 'weak'}_{s}"
                    self.require(name, self.on(s, side) <= 1)
        up = self.on(s, [r for r in self.requests if r.uplink])
        down = self.on(s, [r for r in self.requests if not r.uplink])
        either = [self.binary(f"y_{i}_{s}") for i in (1, 2, 3)]
        m1 = 3
        self.require(f"eq16_{s}", up + down <= 2)
        self.require(f"eq19_downlink_{s}", up - down <= -1 + m1 * (1 - either[0]))
        self.require(f"eq19_uplink_{s}", down - up <= -1 + m1 * (1 - either[1]))
        self.require(f"eq19_idle_{s}", up + down <= m1 * (1 - either[2]))
        self.require(f"eq19_either_{s}", pulp.lpSum(either) >= 1)

    def bundles(self) -> list[Bundle]:
        bundles = (
            [r for r in self.requests if (placed[r.action].varValue or 0) > 0.5]
            for placed in self.placed
        )
        return [bundle for bundle in bundles if bundle]


def _letter(request: Request) -> str:
    return "alpha" if request.uplink else "beta"


class DeltaProblem(Problem):
    """Given power with the downlink pairing of (42), both sides divided by Δ."""

    def __init__(self, tti: TTI) -> None:
        super().__init__(tti, "given")
        hosts = [request for request in self.requests if request.host and not request.uplink]
        delta = max((host.device.gain("downlink") for host in hosts), default=1.0)
        for host in hosts:
            threshold = host.threshold * (host.device.gain("downlink") / delta)
            self.requests[host.action] = host._replace(threshold=threshold)


class PrintedP3(_PerSubcarrier):
    """The ILP under given power, with Δ in (42)."""

    problem_of = staticmethod(DeltaProblem)

    def __init__(self, problem: Problem) -> None:
        super().__init__("ilp_printed", problem)
        self._pairing("eq41", uplink=True)
        self._pairing("eq42", uplink=False)
        downlink = [request for request in self.requests if not request.uplink]
        self.power += [(placed[r.action], r.cost_w) for placed in self.placed for r in downlink]
        self.limit_power("C8")

    def _pairing(self, name: str, uplink: bool) -> None:
        tolerated = {host.action: host.threshold for host in self.side(uplink, True)}
        caused = {guest.action: guest.threshold for guest in self.side(uplink, False)}
        if not (caused and tolerated):
            return
        # The row compares one Ω with one Λ, so their ranks give the same row, well scaled.
        levels = sorted({0.0, *caused.values()})
        rank = {
            action: bisect_right(levels, x, 1) - 1 for action, x in (caused | tolerated).items()
        }
        big_m = len(levels) - 1
        for s, placed in enumerate(self.placed):
            omega = total((placed[action], rank[action]) for action in caused)
            lambda_ = total((placed[action], rank[action]) for action in tolerated)
            no_host = 1 - self.on(s, self.side(uplink, True))
            self.require(f"{name}_{s}", omega <= lambda_ + big_m * no_host)


class PrintedP2(_PerSubcarrier):
    """The MILP with a power variable for each request and sub-carrier.

    A power is counted in units of the request's p_min, and limited by (13) or (14) or by the
    most that it can need, whichever is less. Interference is in units of the noise.
    """

    problem_of = staticmethod(partial(Problem, power="minimal"))

    def __init__(self, problem: Problem) -> None:
        super().__init__("optimal_printed", problem)
        for s in range(len(self.placed)):
            for uplink in (True, False):
                self._link(s, uplink)
        self.limit_power("eq15")

    def _power(self, s: int, request: Request, most_needed: float) -> Term:
        tti = self.problem.tti
        limit_w = tti.device_power_w if request.uplink else tti.bs_power_w
        least_w = request.sinr * tti.noise_w / request.device.gain(LINKS[not request.uplink])
        most = max(min(limit_w / least_w, most_needed), 1.0)
        power = self.amount(f"p_{request.action}_{s}")
        name = f"eq{13 if request.uplink else 14}_{request.action}_{s}"
        self.require(name, power <= most * self.placed[s][request.action])
        if not request.uplink:
            self.power.append((power, request.power_w))
        return power

    def _heard(self, guest: Request, host: Request) -> float:
        """The interference from one unit of the guest's power, in (21) or (26)."""
        if guest.uplink:
            return guest.sinr
        heard = guest.power_w * host.device.gain("downlink") / self.problem.tti.noise_w
        return min(heard, POWER_UNITS * self.problem.tti.bs_power_w / host.power_w)

    def _link(self, s: int, uplink: bool) -> None:
        placed = self.placed[s]
        guests = self.side(uplink, False)
        powers: Terms = {}
        for guest in guests:
            powers[guest.action] = power = self._power(s, guest, 1.0)
            self.require(
                f"eq{24 if uplink else 29}_{guest.action}_{s}", placed[guest.action] <= power
            )
        rate, product = ("eq22", "eq23") if uplink else ("eq27", "eq28")
        for host in self.side(uplink, True):
            heard = [(powers[guest.action], self._heard(guest, host)) for guest in guests]
            big_m = max([1.0, *(level for _, level in heard)])
            power = self._power(s, host, 1 + big_m)
            here = placed[host.action]
            felt = self.amount(f"{_letter(host)}_tilde_{host.action}_{s}")
            tag = f"{host.action}_{s}"
            self.require(f"{rate}_{tag}", felt + here <= power)
            self.require(f"{product}_a_{tag}", felt <= total(heard))
            self.require(f"{product}_b_{tag}", felt <= big_m * here)
            self.require(f"{product}_c_{tag}", total(heard) + big_m * (here - 1) <= felt)
