"""The paper's power rule (Lemmas 1 and 2, and equation 37), and who may share (Lemma 3).

In a pair, the *host* is decoded through the interference of its *guest*. Hosts are the strong
devices on the uplink, and the weak ones on the downlink. Numbers in brackets are equations.
"""

import math

from nomagym.engine.compiling import inlined
from nomagym.engine.records import Cell, RequestRecord, Requests

# An exact fit must not fail on rounding. This is a tenth of what `verify` forgives.
TOLERANCE = 1 + 1e-10


@inlined
def may_share(host: RequestRecord, guest: RequestRecord) -> bool:
    """Lemma 3: a pair works if the host tolerates the interference that the guest causes."""
    tolerated = host.threshold  # Λ
    caused = guest.threshold  # Ω
    return caused <= tolerated


@inlined
def tolerated_interference(host: RequestRecord, most_w: float) -> float:
    """Λ, for a host that may send at most `most_w`.

    On the uplink (32) it is in units of the noise. On the downlink (40) it is divided by the host's
    gain, which makes it a power at the base station. Ω has the same units, so that neither side
    depends on the partner.
    """
    if host.uplink:
        return TOLERANCE * most_w / host.least_w - 1.0
    return (TOLERANCE * most_w - host.least_w) / host.sinr


@inlined
def caused_interference(guest: RequestRecord) -> float:
    """Ω, for a guest at p_min: (33) on the uplink, and (36) on the downlink."""
    return guest.sinr if guest.uplink else guest.least_w


@inlined
def _ftpc_share(cell: Cell, request: RequestRecord) -> float:
    """A weak downlink's part in the fractional power control of (37)."""
    return 1.0 if cell.ftpc_tau == 0 else float(request.gain**-cell.ftpc_tau)


@inlined
def set_powers(cell: Cell, requests: Requests) -> None:
    """Work out each request's power, its side of Lemma 3, and whether it works alone."""
    shares = 0.0
    for i in range(cell.requests):
        if not requests[i].uplink:
            shares += _ftpc_share(cell, requests[i]) * (not requests[i].strong)
    for i in range(cell.requests):
        request = requests[i]
        if not request.weighted:
            request.weight = cell.weights[request.slice]
        if request.sinr == 0:  # the TTIs of a sampled timeline keep the first one's
            # Capped far beyond anything servable, so that no product overflows.
            bits = min(request.rate_bps / cell.bandwidth_hz, 500.0)
            request.sinr = math.expm1(bits * math.log(2.0))
        request.least_w = request.sinr * cell.noise_w / request.gain  # p_min
        limit_w = cell.device_power_w if request.uplink else cell.bs_power_w
        if request.uplink != request.strong:  # Lemmas 1 and 2: a guest sends at p_min
            request.power_w = request.least_w
            request.threshold = caused_interference(request)
        elif request.uplink:  # Lemma 1: an uplink host sends at full power
            request.power_w = limit_w
            request.threshold = tolerated_interference(request, limit_w)
        elif cell.minimal:  # a downlink host gets what it needs, and only the budget limits that
            request.power_w = request.least_w
            request.threshold = tolerated_interference(request, limit_w)
        else:  # (37): under given power a downlink host gets p⁺
            request.power_w = cell.ftpc_rho * limit_w * _ftpc_share(cell, request) / shares
            request.threshold = tolerated_interference(request, request.power_w)
        request.works = (  # (30), (38)
            request.least_w <= TOLERANCE * request.power_w
            and request.power_w <= TOLERANCE * limit_w
        )
