"""The episodes of `NomaCluster-v0`. Each is a `Game` on one problem's table of clusters."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from nomagym.allocation import Allocation
from nomagym.basics import checks
from nomagym.basics.arrays import Flags, Floats, Integers, Observation
from nomagym.basics.checks import InputError
from nomagym.engine.records import NONE
from nomagym.envs.episodes import Episodes, Position
from nomagym.kinds import CLUSTERS, kind_of
from nomagym.physics import observation
from nomagym.physics.game import Game
from nomagym.physics.problem import ClusterTTI
from nomagym.sources import SourceLike, load_source
from nomagym.tti import TTI, records_of, request_names


class ClusterEpisodes(Episodes):
    """An episode is one `ClusterTTI`.

    Attributes:
        games: each episode's state.
        units: for each episode, its table's unit of worth.
    """

    kind, power, cell_columns = CLUSTERS, CLUSTERS.power, len(CLUSTERS.cell_columns)

    def __init__(
        self, size: int, scenario: SourceLike, tti: Any = None, rows: int | None = None
    ) -> None:
        self.source = load_source(scenario)
        self.fixed = self.problem_in({"tti": tti})
        if self.fixed is not None:
            rows = len(records_of(self.fixed.tti))
        elif kind_of(self.source) is not CLUSTERS:
            raise InputError(
                "scenario has no physics: use selective, triples or residual, or a Scenario with "
                f"one; or play it in {kind_of(self.source).id}"
            )
        self.size = size
        self.rows = self.source.max_requests if rows is None else rows
        self.games: list[Any] = [None] * size
        self.units = np.ones(size)
        self._tables: list[Any] = [None] * size  # as the observation takes them
        self._playing = [None] * size
        self._seen: Observation | None = None  # the last observation, until the next step
        self._restarted: list[int] = []  # the episodes that have begun since then

    def problem_in(self, options: Mapping[str, Any]) -> ClusterTTI | None:
        tti = options.get("tti")
        if isinstance(tti, TTI):
            raise InputError("tti has no physics: pass nomagym.ClusterTTI(tti, physics, gains)")
        if tti is None or isinstance(tti, ClusterTTI):
            return tti
        return ClusterTTI.from_dict(checks.stored("tti", tti))

    def single_with(self, rows: int, power: str | None = None) -> "ClusterEpisodes":
        CLUSTERS.require_own_power(power or self.power)
        return ClusterEpisodes(1, CLUSTERS.scenario, rows=rows)

    def copy(self) -> Self:
        other = super().copy()
        other.games, other.units = [game.copy() for game in self.games], self.units.copy()
        other._tables, other._seen, other._restarted = self._tables.copy(), None, []
        return other

    def _start_sampled(self, n: int, seed: int) -> bool:
        return False  # a physics is Python code

    def _begin(self, n: int, problem: ClusterTTI) -> None:
        if not isinstance(problem, ClusterTTI):
            raise InputError(f"scenario must give a ClusterTTI, not {checks.shown(problem)}")
        if (requests := len(records_of(problem.tti))) > self.rows:
            raise InputError(
                f"tti has {requests} requests and the spaces hold {self.rows}; "
                "pass it to gym.make as tti= to size them"
            )
        self._tables[n] = observation.compiled_form(problem.clusters)
        self.games[n] = Game(problem.clusters)
        self.units[n] = problem.clusters.unit
        self._restarted.append(n)

    def play(self, actions: Integers) -> tuple[Floats, Flags]:
        self._seen = None
        rewards, illegal = np.empty(self.size), np.empty(self.size, np.bool_)
        for n, (game, action) in enumerate(zip(self.games, actions.tolist(), strict=True)):
            illegal[n] = action != self.rows and action not in game.legal
            rewards[n] = game.play(action)
        return rewards, illegal

    def observe(self) -> Observation:
        """A batch looks twice in a step that ends an episode.

        Only the new ones are then computed.
        """
        if self._seen is None:
            self._seen = observation.observe(self.games, self._tables, self.rows)
        elif new := self._restarted:
            games, tables = [self.games[n] for n in new], [self._tables[n] for n in new]
            for key, part in observation.observe(games, tables, self.rows).items():
                self._seen[key][new] = part
        self._restarted = []
        return {key: part.copy() for key, part in self._seen.items()}

    def play_and_observe(self, action: int = NONE) -> tuple[Observation, float, bool, bool]:
        (reward,), (illegal,) = (
            ([0.0], [False]) if action == NONE else self.play(np.array([action]))
        )
        seen = {key: part[0] for key, part in self.observe().items()}
        return seen, float(reward), self.games[0].done, bool(illegal)

    def done(self) -> Flags:
        return np.array([game.done for game in self.games])

    def offers_a_choice(self) -> bool:
        return not self.games[0].done

    def tti(self, n: int) -> ClusterTTI:
        problem: ClusterTTI = self.problem(n)
        return problem

    def allocation(self, n: int) -> Allocation:
        return self.tti(n).allocation(self.games[n].granted_rows())

    def view(self, n: int) -> tuple[ClusterTTI, Allocation]:
        return self.tti(n), self.allocation(n)

    def position(self, n: int) -> Position:
        game = self.games[n]
        here_w = 0.0 if game.row == NONE else game.table.downlink_w[game.row]
        return Position(
            game.subcarrier, game.granted_on, (game.left_w - here_w) / game.table.budget_w
        )

    def why_illegal(self, n: int, action: int) -> str:
        game, names = self.games[n], request_names(self.tti(n).tti)
        if game.done:
            return "the episode has ended"
        if action >= len(names):
            return "this TTI has no request in that row"
        device, link = names[action]
        if game.granted_on[action] != NONE:
            return f"the {link} of {device!r} is already granted"
        occupants = [] if game.row == NONE else game.table.members_of(game.row)
        if game.table.find(game.subcarrier, [*occupants, action]) is not None:
            return f"the {link} of {device!r} would exceed the power budget"
        company = " and ".join(repr(names[occupant][0]) for occupant in occupants)
        where = f"with {company}" if company else "even alone"
        return f"the {link} of {device!r} is not feasible on sub-carrier {game.subcarrier} {where}"
