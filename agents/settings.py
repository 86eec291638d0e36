"""A training run's settings. They are also the command line, and are saved with the run."""

import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.recipes import DEFAULTS, RECIPES
from agents.runs import folders, run_files, run_source
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.changes import parsed, words_of
from nomagym.kinds import Kind
from nomagym.sources import SourceLike
from nomagym.tti import POWER_RULES

ALGORITHMS = ("ppo", "dqn", "hybrid")
CRITICS = ("learned", "priced", "rollout", "device")
POLICIES = ("shared", "mlp")
OPTIMIZERS = ("soap", "adam")
WIDTH_STEP = 16

_OF_WEIGHTS = ("algo", "policy", "power", "width")  # `init` decides these
_FEWEST_ENVS = 8
_FEWEST_RECORDS, _STEPS_A_RECORD = 8, 32  # of a curve; and for each environment, between two
_SHARES = ("learning_rate", "entropy", "gae_lambda", "temperature", "exploration", "discount")


def _option(default: Any, flag_type: type) -> Any:
    return field(default=default, metadata={"type": flag_type})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `agents.train` trains, and how. Each field is also a flag of `nomagym train`.

    The defaults in brackets are those of PPO on single TTIs. Those marked * are tuned for each
    algorithm, critic, environment and objective; `agents.recipes.DEFAULTS` has them all. With
    `init`, the algorithm, policy, power and width are those of its weights, and PPO's critic is the
    best for the scenario.

    Attributes:
        algo: ppo, dqn, or for traffic hybrid, which learns only packet values (ppo).
        policy: shared, our network for any cell size; or mlp, the stock one (shared).
        scenario: a name, a mixture, a scenario file or a table (paper).
        power: the power rule, given or minimal (the scenario's own).
        steps: environment steps, rounded up to a whole rollout (500,000*).
        seed: on one machine, the same seed gives the same run (0).
        envs: environments in the batch (128; fewer in a very short run).
        width: of the shared network, a multiple of 16 (32*).
        optimizer: soap or adam (soap*).
        learning_rate: at the start; it falls linearly to 0 (0.003*).
        batch_size: steps in one gradient update (128*).
        entropy: PPO's entropy coefficient, for discrete actions (0.003*).
        gae_lambda: the λ of PPO's advantage estimate (0.65*).
        temperature: of DQN's Boltzmann exploration; at 0 it is ε-greedy (0.007*).
        exploration: DQN's final ε (0.01).
        checkpoint_every: steps between validations and checkpoints (an eighth of the run, and
            at most 65,536*).
        validation_ttis: problems that choose the best weights (200 TTIs or 20 timelines).
        test_ttis: problems in the closing comparison (200 TTIs or 50 timelines).
        critic: what judges the actions: learned; priced, for fresh reports and given power;
            rollout, for stale reports; or device, for a price on energy (device there, and
            otherwise learned).
        reward: under traffic: values, for packet values that the run learns first; env, for the
            environment's own; or a hybrid or a run folder, for its values (values).
        discount: for each step; with the reward env, try 0.95 (1).
        changes: new values for fields of the scenario, as a dict or as FIELD=VALUE words (none).
        init: a shipped agent or a run folder whose weights to start from (none).

    Example:
        >>> agents.Settings(algo="dqn", scenario="tight").learning_rate
        0.0025
    """

    algo: str = _option(None, str)
    policy: str = _option(None, str)
    scenario: SourceLike = _option("paper", str)
    power: str = _option(None, str)
    steps: int = _option(None, int)
    seed: int = _option(0, int)
    envs: int = _option(None, int)
    width: int = _option(None, int)
    optimizer: str = _option(None, str)
    learning_rate: float = _option(None, float)
    batch_size: int = _option(None, int)
    entropy: float = _option(None, float)
    gae_lambda: float = _option(None, float)
    temperature: float = _option(None, float)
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
        checks.choice("optimizer", self.optimizer, OPTIMIZERS)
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
            algo = "ppo or dqn" if self.critic == "priced" else "ppo"
            raise InputError(
                f"critic: {self.critic} is for algo {algo}, policy shared and power {power}"
            )
        if self.algo == "hybrid" and (self.policy, self.reward) != ("shared", "values"):
            raise InputError("algo: hybrid learns packet values, and takes no policy or reward")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_with_later_fields(state))

    def _lacks(self, *names: str) -> bool:
        return any(getattr(self, name) is None for name in names)

    def _fill_in(self, **defaults: Any) -> None:
        vars(self).update({name: value for name, value in defaults.items() if self._lacks(name)})

    def _fill_in_defaults(self) -> None:
        """From the weights of `init`, then the scenario's recipe, and then the table `DEFAULTS`.

        A stored run states every field, so it needs no other file.
        """
        if self.init is not None:
            vars(self)["init"] = checks.text("init", run_files.as_text(self.init))
        theirs: dict[str, Any] = {}
        if self.init is not None and self._lacks(*_OF_WEIGHTS, "critic"):
            with files.naming("init"):
                theirs = folders.read_record(run_files.folder_of(self.init, self.power))["settings"]
            self._fill_in(**{name: theirs.get(name) for name in _OF_WEIGHTS})
        self._fill_in(algo="ppo", policy="shared")
        checks.choice("algo", self.algo, ALGORITHMS)
        if not self._lacks(*FIELDS.keys() - {"init"}):
            return
        kind, has_utility = run_source.likely_kind(self.scenario, parsed(self.changes))
        recipe = RECIPES[kind]
        self._fill_in(power=kind.power)
        self._fill_in(validation_ttis=recipe.validation_count, test_ttis=recipe.test_count)
        critic = recipe.critics[-1] if self.init else recipe.first_critic
        if self.algo == "dqn":  # learned Q-values suit only the critic that they were trained with
            critic = "learned" if kind.over_time else theirs.get("critic", "learned")
        is_usable = self.reward != "env" and not has_utility and self._can_compute(critic)
        self._fill_in(critic=critic if is_usable else "learned")
        defaults = DEFAULTS[self.algo, self._kind_of_run(kind, has_utility)]
        self._fill_in(steps=defaults.steps)
        # Even a short run gets a curve of several points.
        every = max(checks.integer("steps", self.steps, 1, 10**12) // _FEWEST_RECORDS, 1)
        self._fill_in(checkpoint_every=min(every, defaults.checkpoint_every))
        self._fill_in(envs=min(max(every // _STEPS_A_RECORD, _FEWEST_ENVS), defaults.envs))
        exploring = {"temperature" if self.algo == "dqn" else "entropy": defaults.exploring}
        self._fill_in(
            **{name: getattr(defaults, name) for name in FIELDS.keys() & defaults._fields}
        )
        self._fill_in(**{"entropy": 0.01, "temperature": 0.02, **exploring})

    def _kind_of_run(self, kind: Kind, has_utility: bool) -> str:
        """The first kind that applies, of those that `DEFAULTS` has for the algorithm."""
        applies = {
            # Also with `init`: a new objective takes far more learning than a new cell does.
            "utility": has_utility and self.policy == "shared",
            "device fine-tuning": self.init and self.critic == "device",
            "fine-tuning": self.init,
            "device critic": self.critic == "device",
            "stock network": self.policy == "mlp",
            "env reward": self.reward == "env",
            "computed critic": self.critic != "learned",
            "one TTI": not kind.over_time,
            "over time": True,
        }
        return next(name for name in applies if applies[name] and (self.algo, name) in DEFAULTS)

    def _can_compute(self, critic: str) -> bool:
        usable_power = self.power == "given" or critic != "rollout"
        usable_algo = self.algo == "ppo" or (self.algo, critic) == ("dqn", "priced")
        return usable_algo and self.policy == "shared" and usable_power

    @property
    def scenario_name(self) -> str:
        """The scenario's name or path; `custom` for a Python object."""
        return run_source.path_of(self.scenario) or "custom"

    def to_dict(self) -> dict[str, Any]:
        """The fields, with the scenario by name, and `changes` and `init` only if they are set."""
        fields = {name: getattr(self, name) for name in FIELDS}
        fields = {k: value for k, value in fields.items() if value or k not in ("changes", "init")}
        return fields | {"scenario": self.scenario_name}


FIELDS = {item.name: item for item in dataclasses.fields(Settings)}


def _with_later_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with what earlier releases used for the fields that they lack."""
    return {"critic": "learned", "optimizer": former_optimizer(stored.get("critic")), **stored}


def former_optimizer(critic: str | None) -> str:
    """The optimiser of a run whose stored settings name none."""
    return "soap" if critic == "device" else "adam"


def read_settings(folder: Path) -> tuple[Settings, dict[str, Any]]:
    """A run's settings, and the record of its source of TTIs."""
    record = folders.read_record(folder)
    with files.naming(folder / run_files.SETTINGS):
        stored = checks.record("settings", record["settings"], ["algo"], FIELDS)
        settings = Settings(**_with_later_fields(stored))
        checks.text("scenario", settings.scenario)
        return settings, checks.record("source", record["source"], ())


def help_of(name: str) -> str:
    """What the docstring of `Settings` says of a field, which is also its flag's help."""
    found = re.search(rf"^( +){name}: (.*(?:\n\1 +.*)*)", Settings.__doc__ or "", re.MULTILINE)
    return " ".join(found[2].split()) if found else ""
