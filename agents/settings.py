"""A training run's settings. They are also the command line, and are saved with the run."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.runs import run_files, run_source
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.changes import parsed, words_of
from nomagym.kinds import Kind
from nomagym.sources import SourceLike
from nomagym.tti import POWER_RULES

ALGORITHMS = ("ppo", "dqn", "hybrid")
CRITICS = ("learned", "priced", "rollout", "device")
POLICIES = ("shared", "mlp")
WIDTH_STEP = 16

_BY_ALGORITHM: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 1_200_000, "learning_rate": 2e-3, "batch_size": 256},
    "dqn": {"steps": 1_200_000, "learning_rate": 1e-3, "batch_size": 128},
    "hybrid": {"steps": 400_000, "learning_rate": 3e-3, "batch_size": 1024},
}
_USUAL = {"algo": "ppo", "policy": "shared", "power": "given", "width": 32}
_FROM_NOTHING = {"critic": "learned", "checkpoint_every": 65_536}
# Judging each device takes many allocations for each step, and far fewer steps.
_WITH_DEVICE_CRITIC = {"steps": 300_000, "learning_rate": 3e-3, "batch_size": 128, "width": 48}
_WITH_DEVICE_CRITIC |= {"checkpoint_every": 32_768}
_FINE_TUNING = {"steps": 300_000, "learning_rate": 1e-3, "checkpoint_every": 100_000}
_SHARES = ("learning_rate", "entropy", "gae_lambda", "temperature", "exploration", "discount")


def _option(default: Any, flag_type: type) -> Any:
    return field(default=default, metadata={"type": flag_type})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `agents.train` trains, and how. Each field is also a flag of `nomagym train`.

    The defaults are in brackets. With `init`, the algorithm, policy, power and width are those of
    its weights, the critic is the best for the scenario, and training takes 300,000 steps at a rate
    of 0.001.

    Attributes:
        algo: ppo, dqn, or for traffic hybrid, which learns only packet values (ppo).
        policy: shared, our network for any cell size; or mlp, the stock one (shared).
        scenario: a name, a mixture, a scenario file or a table (paper).
        power: the power rule, given or minimal (the scenario's own).
        steps: environment steps, rounded up to a whole rollout (1,200,000; for hybrid 400,000; with
            a price on energy 300,000).
        seed: on one machine, the same seed gives the same run (0).
        envs: environments in the batch (128).
        width: of the shared network, a multiple of 16 (32; with a price on energy 48).
        learning_rate: at the start; it falls linearly to 0 (0.002; for dqn 0.001; for hybrid or
            with a price on energy 0.003).
        batch_size: steps in one gradient update (256; for hybrid 1,024; for dqn or with a price
            on energy 128).
        entropy: PPO's entropy coefficient, for discrete actions (0.01).
        gae_lambda: the λ of PPO's advantage estimate (0.7).
        temperature: of DQN's Boltzmann exploration; at 0 it is ε-greedy (0.02).
        exploration: DQN's final ε (0.01).
        checkpoint_every: steps between validations and checkpoints (65,536; with init 100,000;
            otherwise with a price on energy 32,768).
        validation_ttis: problems that choose the best weights (200 TTIs or 20 timelines).
        test_ttis: problems in the closing comparison (200 TTIs or 50 timelines).
        critic: what judges PPO's actions: learned; priced, for fresh reports and given power;
            rollout, for stale reports; or device, for a price on energy (device there, and
            otherwise learned).
        reward: under traffic: values, for packet values that the run learns first; env, for the
            environment's own; or a hybrid or a run folder, for its values (values).
        discount: for each step; with the reward env, try 0.95 (1).
        changes: new values for fields of the scenario, as a dict or as FIELD=VALUE words (none).
        init: a shipped agent or a run folder whose weights to start from (none).

    Example:
        >>> agents.Settings(algo="dqn", scenario="tight").learning_rate
        0.001
    """

    algo: str = _option(None, str)
    policy: str = _option(None, str)
    scenario: SourceLike = _option("paper", str)
    power: str = _option(None, str)
    steps: int = _option(None, int)
    seed: int = _option(0, int)
    envs: int = _option(128, int)
    width: int = _option(None, int)
    learning_rate: float = _option(None, float)
    batch_size: int = _option(None, int)
    entropy: float = _option(0.01, float)
    gae_lambda: float = _option(0.7, float)
    temperature: float = _option(0.02, float)
    exploration: float = _option(0.01, float)
    checkpoint_every: int = _option(None, int)
    validation_ttis: int = _option(None, int)
    test_ttis: int = _option(None, int)
    critic: str = _option(None, str)
    reward: str = _option("values", str)
    discount: float = _option(1.0, float)
    changes: Any = _option((), str)
    init: Any = _option(None, str)

    def __post_init__(self) -> None:
        object.__setattr__(self, "changes", words_of(parsed(self.changes)))
        object.__setattr__(self, "reward", run_files.as_text(self.reward))
        self._fill_in_defaults()
        checks.choice("policy", self.policy, POLICIES)
        checks.choice("power", self.power, POWER_RULES)
        checks.choice("critic", self.critic, CRITICS)
        checks.text("reward", self.reward)
        for name, low, high in (
            ("steps", 1, 10**12),
            ("seed", 0, 2**32 - 1),
            ("envs", 1, 2048),
            ("width", WIDTH_STEP, 1024),
            ("batch_size", 2, 65_536),
            ("checkpoint_every", 1, 10**12),
            ("validation_ttis", 1, 100_000),
            ("test_ttis", 1, 100_000),
        ):
            object.__setattr__(self, name, checks.integer(name, getattr(self, name), low, high))
        for name in _SHARES:
            object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, 1))
        if self.width % WIDTH_STEP:
            raise InputError(f"width must be a multiple of {WIDTH_STEP}, not {self.width}")
        if self.critic != "learned" and not self._can_compute(self.critic):
            power = "minimal" if self.critic == "device" else "given"
            raise InputError(
                f"critic: {self.critic} is for algo ppo, policy shared and power {power}"
            )
        if self.algo == "hybrid" and (self.policy, self.reward) != ("shared", "values"):
            raise InputError("algo: hybrid learns packet values, and takes no policy or reward")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of the first release has no `critic`."""
        vars(self).update({"critic": _FROM_NOTHING["critic"], **state})

    def _lacks(self, *names: str) -> bool:
        return any(getattr(self, name) is None for name in names)

    def _fill_in(self, defaults: Mapping[str, Any]) -> None:
        vars(self).update({name: value for name, value in defaults.items() if self._lacks(name)})

    def _fill_in_defaults(self) -> None:
        """A stored run states every field, so this then reads no other file."""
        if self.init is not None:
            init = run_files.as_text(self.init)
            vars(self).update(init=checks.text("init", init))
            if self._lacks(*_USUAL):
                with files.naming("init"):
                    theirs = run_files.recorded_settings(run_files.folder_of(init, self.power))
                self._fill_in({name: theirs.get(name) for name in _USUAL})
            self._fill_in(_FINE_TUNING)
        open_critic = self._lacks("critic") and (self.init or self.power == "minimal")
        if open_critic or self._lacks("validation_ttis", "test_ttis", "power"):
            self._fill_in_for(run_source.likely_kind(self.scenario, parsed(self.changes)))
        if self.critic == "device":
            self._fill_in(_WITH_DEVICE_CRITIC)
        self._fill_in(_USUAL | _FROM_NOTHING)
        self._fill_in(_BY_ALGORITHM[checks.choice("algo", self.algo, ALGORITHMS)])

    def _fill_in_for(self, kind: Kind) -> None:
        self._fill_in({"validation_ttis": kind.validation_count, "test_ttis": kind.test_count})
        self._fill_in({"algo": _USUAL["algo"], "policy": _USUAL["policy"], "power": kind.power})
        best_critic = kind.critics[-1]
        wanted = (self.init or kind.controls_power) and self.reward != "env"
        if wanted and self._can_compute(best_critic):
            self._fill_in({"critic": best_critic})

    def _can_compute(self, critic: str) -> bool:
        usable_power = self.power == "given" or critic == "device"
        return (self.algo, self.policy) == ("ppo", "shared") and usable_power

    @property
    def scenario_name(self) -> str:
        """The scenario's name or path; `custom` for a Python object."""
        return run_source.name_of(self.scenario)

    def to_dict(self) -> dict[str, Any]:
        """The fields, with the scenario by name, and `changes` and `init` only if they are set."""
        fields = {name: getattr(self, name) for name in FIELDS}
        fields = {k: value for k, value in fields.items() if value or k not in ("changes", "init")}
        return fields | {"scenario": self.scenario_name}


FIELDS = {item.name: item for item in dataclasses.fields(Settings)}


def help_of(name: str) -> str:
    """What the docstring of `Settings` says of a field, which is also its flag's help."""
    found = re.search(rf"^( +){name}: (.*(?:\n\1 +.*)*)", Settings.__doc__ or "", re.MULTILINE)
    return " ".join(found[2].split()) if found else ""
