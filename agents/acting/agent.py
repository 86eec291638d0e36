"""`Agent`: a trained policy's weights, checked and ready to schedule TTIs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.acting import observations, splitting
from agents.acting.networks import CompiledNetwork, StockNetwork
from agents.runs import run_files
from agents.settings import Settings
from nomagym import TTI, Allocation, ClusterTTI, InputError
from nomagym.basics import checks, searching
from nomagym.basics.arrays import Floats
from nomagym.basics.checks import NotApplicableError
from nomagym.compiled import Batch, TTIBatch
from nomagym.kinds import CLUSTERS, ONE_TTI, Kind, Training
from nomagym.policies.best_of import MAX_SAMPLES, ONLY_ONE_TTI
from nomagym.tti import POWER_RULES, utility_table


class Agent:
    """Plays a TTI `samples` times, the first time by its best actions, and keeps the best."""

    trained_on: Training | None = None
    stopped: str | None = None  # where its run stopped, if that is unfinished
    observed: tuple[str, ...] = ("requests", "cell", "action_mask")  # the keys that it reads
    _networks: Mapping[str, Any] = {"shared": CompiledNetwork, "mlp": StockNetwork}

    def __init__(
        self,
        settings: Settings,
        weights: run_files.Arrays,
        power: str,
        samples: int = 1,
        seed: int = 0,
        kind: Kind = ONE_TTI,
        split: bool = False,
    ) -> None:
        self.split = checks.flag("split", split)
        if split and settings.policy == "mlp":
            raise InputError("split needs a shared policy, and this run used mlp")
        self.settings = settings
        self.weights = weights
        self.kind = kind
        kind.require_own_power(power)
        if kind.over_time and samples != 1:
            raise InputError(ONLY_ONE_TTI)
        self.power = checks.choice("power", power, POWER_RULES)
        self.samples = checks.integer("samples", samples, 1, MAX_SAMPLES)
        self._seed = checks.integer("seed", seed, 0, 2**63 - 1)
        self._make_network()
        self._exploring = np.random.default_rng(self._seed)  # for `predict`
        low, high = settings.algorithm.sampling  # no one temperature suits every TTI
        # Golden-ratio steps cover the range evenly, and more samples extend the same sequence.
        self._temperatures: Floats = low * (high / low) ** (
            np.arange(samples, dtype=np.float64) * 0.6180339887 % 1
        )
        self._temperatures[0] = 0
        ways = ["splits large cells"] if split else []
        if samples > 1:
            ways.append(f"keeps the best of {samples} rollouts")
        self.remark = " and ".join(ways) or None  # a comparison prints it

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "rows" not in state:  # as release 0.4.0 pickled it
            self._make_network()

    def _make_network(self) -> None:
        self._policy = self._networks[self.settings.policy](self.settings, self.weights, self.kind)
        self.rows: int | None = self._policy.rows  # of its observation, if that number is fixed
        self.cell_columns: int = self._policy.cell_columns

    @property
    def sees_utility(self) -> bool:
        """Whether it was trained to see the counts that a utility adds to the observation."""
        return self.cell_columns != self.kind.cell_width(with_utility=False)

    def __call__(self, tti: TTI) -> Allocation:
        require_physics_as_trained(self.kind, isinstance(tti, ClusterTTI))
        rows = self.rows
        if rows is not None and len(tti.requests) > rows:
            raise NotApplicableError(
                f"this mlp policy was trained for {rows} requests, and tti has {len(tti.requests)}"
            )
        if self.split:
            refuse_to_split(tti.utility)
        if self.split and splitting.count_parts(tti) > 1:
            return splitting.in_parts(tti, self.power, self.kind, self.samples, self._best)
        batch = TTIBatch.of(tti, self.power, self.samples, rows, self.kind)
        return batch.allocation_of(self._best(batch, utility_table(tti)), tti)

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """The action for an observation or for each of a batch, as Stable-Baselines3 gives it.

        Args:
            observation: of its own environment, or of a later one, whose extra columns it ignores.
            state: unused, since it remembers nothing.
            episode_start: unused.
            deterministic: whether to take the best action, and not draw one.
            action_masks: the legal actions, if they are not those in the observation.

        Returns:
            The action, and `None` in place of a state.
        """
        batch, single = observations.as_batch(observation, action_masks, self)
        actions = self._actions(self._policy.scores(batch), deterministic)
        return actions[0] if single else actions, None

    def _actions(self, scores: Any, deterministic: bool) -> Any:
        if not deterministic:
            noise = self._exploring.gumbel(size=scores.shape)
            scores = scores + self.settings.algorithm.temperature * noise
        return scores.argmax(1)

    def _best(self, batch: Batch, utilities: Floats | None = None) -> int:
        """Play the batch's copies of a TTI, and return the index of the best."""
        searching.COUNTS.searches += self.samples > 1
        batch.show_utility(self.sees_utility)
        returns = self._policy.play(batch, self._temperatures, self._seed)
        if utilities is not None:
            return int(utilities[*batch.cells["admitted"].T].argmax())
        return int((returns >= returns.max() * (1 - 1e-12)).argmax())  # ties, but for rounding


def require_physics_as_trained(kind: Kind, has_physics: bool) -> None:
    """An agent of `NomaCluster-v0` plays only under a physics, and every other only without."""
    if has_physics and kind is not CLUSTERS:
        raise NotApplicableError(
            f"it was trained in {kind.id}, so it cannot play under a physics; ppo-cluster can"
        )
    if kind is CLUSTERS and not has_physics:
        raise NotApplicableError(
            f"it was trained in {kind.id}, so it needs a physics, as in the scenario selective"
        )


def refuse_to_split(utility: str | None) -> None:
    if utility is not None:
        raise InputError(
            "split: a utility values the whole cell, so its parts cannot be played apart"
        )
