"""The bound: `hindsight`'s linear relaxation, solved a block of TTIs at a time.

Only packets join one TTI to the next. Charge each packet that crosses from a block into the next a
price for being sent, in place of its row, and the blocks come apart. Their optima and the prices
add up to a ceiling whatever the prices are, and to the relaxation's optimum if they are its duals.
Those are found by looking a few deadlines past the block's end.
"""

import contextlib
import math
import sys
from itertools import pairwise

import pulp
from tqdm import tqdm

from baselines.exact import backend, clock
from baselines.exact.objective import Objective
from baselines.exact.pair_columns import PairColumns
from baselines.traffic.hindsight import Program, total_weight
from nomagym import Packet, Timeline
from nomagym.basics import checks

_DEADLINES_AHEAD, _LEAST_AHEAD, _LOOKS_A_BLOCK = 8, 48, 4


class LooseBound(float):
    """A ceiling above the relaxation's optimum, since the time ran out."""

    proven = False


class MinimalPowerBound(float):
    """A ceiling that holds whatever a schedule's powers are."""

    own_powers, proven = True, None


def bound(timeline: Timeline, power: str, time_limit: float | None, progress: bool) -> float:
    """What `baselines.bound` returns."""
    value = _bound(timeline, power, time_limit, progress)
    if power == "given":
        return value
    marked = MinimalPowerBound(value)
    marked.proven = getattr(value, "proven", None)
    return marked


def _bound(timeline: Timeline, power: str, time_limit: float | None, progress: bool) -> float:
    length, packets = len(timeline.ttis), timeline.packets
    ahead = max([_LEAST_AHEAD, *(_DEADLINES_AHEAD * packet.deadline for packet in packets)])
    count = max(round(length / (_LOOKS_A_BLOCK * ahead)), 1)
    total, solved, shown = 0.0, 0, progress and count > 1 and sys.stderr.isatty()
    prices: dict[Packet, float] = {}
    with (
        clock.limit(time_limit),
        contextlib.suppress(clock.OutOfTimeError),
        tqdm(desc="bound", total=length, unit=" TTIs", disable=not shown, leave=False) as bar,
    ):
        for start, end in pairwise(length * k // count for k in range(count + 1)):
            clock.check()
            program = Program(timeline, power, range(start, min(end + ahead, length)))
            value, prices = _block(program, end, prices)
            total, solved = total + value, end
            bar.update(end - start)
    if solved == length:
        return float(f"{total:.12g}")
    checks.warn(
        "time_limit: the bound is looser than usual, since it covers only %d of %d TTIs, "
        "and counts every later packet as delivered",
        *(solved, length),
    )
    rest = [packet for packet in packets if packet.arrival + packet.deadline > solved]
    return LooseBound(total + total_weight(timeline, rest))


def _block(
    program: Program, end: int, earlier: dict[Packet, float]
) -> tuple[float, dict[Packet, float]]:
    """What the TTIs before `end` add to the bound, and the prices of the packets that cross it.

    The packets that came before the block have the `earlier` prices, which count here.
    """
    parts, start = program.parts, program.span.start
    paid = math.fsum(earlier.values())
    if not any(weight for part in parts for _, weight in part.classes):
        return paid, {}
    objective = Objective(parts)
    charges = [price * sent for p, price in earlier.items() for sent in program.sends(p, end)]
    parts[0].program.setObjective(objective.scaled() - objective.scale * pulp.lpSum(charges))
    duals = backend.relax(parts[0].program, solver="ipm")
    if duals is not None and any(part.pairings for part in parts):
        pairs = PairColumns(parts[0].program.solverModel, parts, objective.scale)
        duals = backend.read_solution(parts[0].program) if pairs.optimise() else None
        paid -= pairs.cost_before(end - start)
    if duals is None:
        if clock.seconds_left() < math.inf:
            raise clock.OutOfTimeError
        raise RuntimeError("HiGHS could not solve the linear relaxation")
    rows = zip(program.limited, duals[len(duals) - len(program.limited) :], strict=True)
    prices = {p: abs(dual) / objective.scale for p, dual in rows if p.arrival < end <= p.window[-1]}
    terms = [term for part in parts[: end - start] for term in part.classes]
    terms += [(x, -cost) for part in parts[: end - start] for x, cost in part.costs]
    terms += [(x, -price) for p, price in (earlier | prices).items() for x in program.sends(p, end)]
    return paid + math.fsum(factor * (x.varValue or 0.0) for x, factor in terms), prices
