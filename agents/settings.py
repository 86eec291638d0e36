"""A training run's settings. They are also the command line, and are saved with the run."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from agents import run_files, run_source
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.changes import parsed, words_of
from nomagym.sources import SourceLike
from nomagym.tti import POWER_RULES

ALGORITHMS = ("ppo", "dqn", "hybrid")
CRITICS = ("learned", "priced", "rollout")
POLICIES = ("shared", "mlp")
WIDTH_STEP = 16

_BY_ALGORITHM: dict[str, dict[str, Any]] = {
    "ppo": {"steps": 1_200_000, "learning_rate": 2e-3, "batch_size": 256},
    "dqn": {"steps": 1_200_000, "learning_rate": 1e-3, "batch_size": 128},
    "hybrid": {"steps": 400_000, "learning_rate": 3e-3, "batch_size": 1024},
}
_USUAL = {"algo": "ppo", "policy": "shared", "power": "given", "width": 32}
_FROM_NOTHING = {"critic": "learned", "checkpoint_every": 65_536}
_FINE_TUNING = {"steps": 300_000, "learning_rate": 1e-3, "checkpoint_every": 32_768}
_SHARES = ("learning_rate", "entropy", "gae_lambda", "temperature", "exploration", "discount")


def _option(default: Any, kind: type, text: str) -> Any:
    return field(default=default, metadata={"type": kind, "help": text})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Where `None` is the default, the algorithm, the scenario or `init` fills it in."""

    algo: str = _option(None, str, "ppo, dqn or, for traffic, hybrid")
    policy: str = _option(None, str, "shared (one network for all requests) or mlp (stock)")
    scenario: SourceLike = _option("paper", str, "a name, a mixture, a TOML file or a trace")
    power: str = _option(None, str, "given or minimal")
    steps: int = _option(None, int, "environment steps, rounded up to a whole rollout")
    seed: int = _option(0, int, "the same seed gives the same run")
    envs: int = _option(128, int, "environments in the batch")
    width: int = _option(None, int, f"of the shared network, a multiple of {WIDTH_STEP}")
    learning_rate: float = _option(None, float, "at the start; it falls linearly to 0")
    batch_size: int = _option(None, int, "steps in one gradient update")
    entropy: float = _option(0.01, float, "PPO's entropy coefficient")
    gae_lambda: float = _option(0.7, float, "PPO's GAE λ")
    temperature: float = _option(0.02, float, "of DQN's Boltzmann exploration; 0 is ε-greedy")
    exploration: float = _option(0.01, float, "DQN's final ε")
    checkpoint_every: int = _option(None, int, "steps between validations and checkpoints")
    validation_ttis: int = _option(
        None, int, "TTIs or timelines that choose the best weights; 20 under traffic"
    )
    test_ttis: int = _option(
        None, int, "TTIs or timelines in the closing comparison; 50 under traffic"
    )
    critic: str = _option(None, str, "PPO's critic: learned, priced or, if stale, rollout")
    reward: str = _option(
        "values", str, "under traffic: values, env, or a hybrid or a run to take values from"
    )
    discount: float = _option(1.0, float, "for each step")
    changes: Any = _option((), str, "to the scenario's fields, as `FIELD=VALUE` or a mapping")
    init: Any = _option(None, str, "a shipped agent or a run folder whose weights to start from")

    def __post_init__(self) -> None:
        object.__setattr__(self, "changes", words_of(parsed(self.changes)))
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
        if self.critic != "learned" and not self._can_compute_its_critic():
            raise InputError(
                f"critic: {self.critic} is for algo ppo, policy shared and power given"
            )
        if self.algo == "hybrid" and (self.policy, self.reward) != ("shared", "values"):
            raise InputError("algo: hybrid learns packet values, and takes no policy or reward")

    def _lacks(self, *names: str) -> bool:
        return any(getattr(self, name) is None for name in names)

    def _fill_in(self, defaults: Mapping[str, Any]) -> None:
        vars(self).update({name: value for name, value in defaults.items() if self._lacks(name)})

    def _fill_in_defaults(self) -> None:
        """A stored run states every field, so this then reads no other file."""
        if self.init is not None:
            init = os.fspath(self.init) if isinstance(self.init, os.PathLike) else self.init
            vars(self).update(init=checks.text("init", init))
            if self._lacks(*_USUAL):
                with files.naming("init"):
                    theirs = run_files.recorded_settings(run_files.folder_of(init, self.power))
                self._fill_in({name: theirs.get(name) for name in _USUAL})
            self._fill_in(_FINE_TUNING)
        self._fill_in(_USUAL)
        self._fill_in(_BY_ALGORITHM[checks.choice("algo", self.algo, ALGORITHMS)])
        if self._lacks("validation_ttis", "test_ttis", *["critic"] * bool(self.init)):
            kind = run_source.likely_kind(self.scenario, parsed(self.changes))
            self._fill_in({"validation_ttis": kind.validation_count, "test_ttis": kind.test_count})
            if self.init and self._can_compute_its_critic() and self.reward != "env":
                self._fill_in({"critic": kind.critics[-1]})
        self._fill_in(_FROM_NOTHING)

    def _can_compute_its_critic(self) -> bool:
        return (self.algo, self.policy, self.power) == ("ppo", "shared", "given")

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
