"""A training run's settings. They are also the command line, and are saved with the run."""

import dataclasses
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from agents.algorithms import ALGORITHMS, COMMON, FINE_TUNING, Algorithm, Values
from agents.recipes import RECIPES
from agents.runs import folders, run_files, run_source, solving_time
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.changes import parsed, require_known, text_of, value_of, words_of
from nomagym.kinds import CLUSTERS, Kind
from nomagym.scenario import NAMED
from nomagym.sources import SourceLike
from nomagym.tti import POWER_RULES

WIDTH_STEP = 16

_OF_WEIGHTS = ("algo", "policy", "power", "width")  # `init` decides these
_OPTIONAL = ("changes", "physics", "init")
_FEWEST_ENVS = 8
_FEWEST_RECORDS = 8  # so that even a short run gets a curve
_STEPS_BETWEEN_RECORDS = 32  # at least, for each environment


def _option(flag_type: Any, check: Any = None, default: Any = None) -> Any:
    return field(default=default, metadata={"type": flag_type, "check": check})


def _choice(known: Any) -> Any:
    return _option(str, partial(checks.choice, known=known))


def _whole(low: int, high: int, default: int | None = None) -> Any:
    return _option(int, partial(checks.integer, low=low, high=high), default)


def _number(high: float = 1, default: float | None = None) -> Any:
    return _option(float, partial(checks.number, low=0, high=high), default)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `agents.train` trains, and how. Each field is also a flag of `nomagym train`.

    The defaults in brackets are those of PPO on single TTIs. Those marked * are tuned for each
    algorithm, critic, environment and objective; `agents.algorithms` has them all. With
    `init`, the algorithm, policy, power and width are those of its weights, and PPO's critic is the
    best for the scenario.

    Attributes:
        algo: ppo, dqn, or for traffic hybrid, which learns only packet values (ppo).
        policy: shared, our network for any cell size; or mlp, the stock one (shared).
        scenario: a name, a mixture, a scenario file or a table (paper).
        power: the power rule, given or minimal (the scenario's own).
        steps: environment steps, rounded up to a whole rollout (380,000*).
        seed: on one machine, the same seed gives the same run (0).
        envs: environments in the batch (128; fewer in a very short run).
        width: of the shared network, a multiple of 16 (32*).
        optimizer: soap or adam (soap*).
        learning_rate: at the start; it falls linearly to 0 (0.007*).
        batch_size: steps in one gradient update (128*).
        entropy: PPO's entropy coefficient, for discrete actions (0.003*).
        gae_lambda: the λ of PPO's advantage estimate (0.65*).
        temperature: of DQN's Boltzmann exploration; at 0 it is ε-greedy (0.007*).
        exploration: DQN's final ε (0.01).
        checkpoint_every: steps between validations and checkpoints (an eighth of the run, and
            at most 65,536*).
        validation_ttis: problems that choose the best weights (200 TTIs or 20 timelines; under a
            physics 100 if their optima are stored, and otherwise up to 16).
        test_ttis: problems in the closing comparison (200 TTIs or 50 timelines; under a physics
            200 if their optima are stored, and otherwise up to 16).
        critic: what judges the actions: learned; priced, for fresh reports and given power;
            rollout, for stale reports; or device, for a price on energy (device there, and
            otherwise learned).
        reward: under traffic: values, for packet values that the run learns first; env, for the
            environment's own; or a hybrid or a run folder, for its values (values).
        discount: for each step; with the reward env, try 0.95 (1).
        changes: new values for fields of the scenario, as a dict or as FIELD=VALUE words (none).
        physics: your own, as file.py:Name; in Python also a class or an instance (the scenario's).
        init: a shipped agent or a run folder whose weights to start from (none).
        n_steps: PPO's steps in each environment between two updates (16*).
        n_epochs: PPO's passes over those steps (1*).
        clip_range: PPO's limit on the change of an action's probability (0.1*).
        vf_coef: the weight of the critic's loss in PPO (1.5*).
        max_grad_norm: the length at which a gradient is clipped (100*).
        normalize_advantage: true or false: whether PPO normalises advantages (false*).
        buffer_size: the steps in DQN's replay buffer (32,768).
        warm_up: the steps that DQN plays in each environment before its first update (32).
        target_every: DQN's updates between two copies to its target network (8).
        first_exploration: DQN's first ε (0.5, or 0 when fine-tuning).
        exploration_fraction: the share of the run over which DQN's ε falls (0.1).
        value_ratio: steps of training for each TTI spent on packet values (10, or 3 when
            fine-tuning).

    Example:
        >>> agents.Settings(algo="dqn", scenario="tight").learning_rate
        0.0025
    """

    algo: str = _choice(ALGORITHMS)
    policy: str = _choice(("shared", "mlp"))
    scenario: SourceLike = _option(str, default="paper")
    power: str = _choice(POWER_RULES)
    steps: int = _whole(1, 10**12)
    seed: int = _whole(0, 2**32 - 1, default=0)
    envs: int = _whole(1, 2048)
    width: int = _whole(WIDTH_STEP, 1024)
    optimizer: str = _choice(("soap", "adam"))
    learning_rate: float = _number()
    batch_size: int = _whole(2, 65_536)
    entropy: float = _number()
    gae_lambda: float = _number()
    temperature: float = _number()
    exploration: float = _number(default=0.01)
    checkpoint_every: int = _whole(1, 10**12)
    validation_ttis: int = _whole(1, 100_000)
    test_ttis: int = _whole(1, 100_000)
    critic: str = _choice(("learned", "priced", "rollout", "device"))
    reward: str = _option(str, checks.text, default="values")
    discount: float = _number(default=1.0)
    changes: Any = _option(str, default=())
    physics: Any = _option(str)
    init: Any = _option(str)
    n_steps: int = _whole(2, 65_536)
    n_epochs: int = _whole(1, 1000)
    clip_range: float = _number()
    vf_coef: float = _number(high=1000)
    max_grad_norm: float = _number(high=1e9)
    normalize_advantage: bool = _option(value_of, checks.flag)
    buffer_size: int = _whole(8192, 10**8)
    warm_up: int = _whole(2, 10**6)
    target_every: int = _whole(1, 10**6)
    first_exploration: float = _number()
    exploration_fraction: float = _number()
    value_ratio: int = _whole(1, 10**6)

    def __post_init__(self) -> None:
        own = vars(self)
        own["changes"] = words_of(parsed(self.changes))
        own["reward"] = run_files.as_text(self.reward)
        if self.init is not None:
            own["init"] = checks.text("init", run_files.as_text(self.init))
        changes = parsed(self.changes)
        if self.physics is None and isinstance(self.scenario, str) and self.scenario in NAMED:
            require_known(changes, None)
        if any(own[name] is None for name in FIELDS if name not in _OPTIONAL):
            kind, has_utility = run_source.likely_kind(self.scenario, changes)
            own |= _completed(own, kind if self.physics is None else CLUSTERS, has_utility)
        for name, item in FIELDS.items():
            if check := item.metadata["check"]:
                own[name] = check(name, own[name])
        if self.width % WIDTH_STEP:
            raise InputError(f"width must be a multiple of {WIDTH_STEP}, not {self.width}")
        if not _can_have(self.critic, own):
            users = [name for name in ALGORITHMS if _can_have(self.critic, {"algo": name})]
            power = " and power given" if self.critic == "rollout" else ""
            raise InputError(
                f"critic: {self.critic} is for algo {' or '.join(users)}, policy shared{power}"
            )
        if self.algorithm.learns_values and (self.policy, self.reward) != ("shared", "values"):
            raise InputError(
                f"algo: {self.algo} learns packet values, and takes no policy or reward"
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_with_later_fields(state))
        self.__post_init__()

    @property
    def algorithm(self) -> Algorithm:
        """The entry of `algo` in the table of algorithms."""
        return ALGORITHMS[self.algo]

    @property
    def scenario_name(self) -> str:
        """The scenario's name or path; `custom` for a Python object."""
        return run_source.path_of(self.scenario) or "custom"

    def to_dict(self) -> dict[str, Any]:
        """The fields, with the scenario and any physics by name.

        Optional ones only if they are set.
        """
        fields = {name: getattr(self, name) for name in FIELDS}
        fields = {name: value for name, value in fields.items() if value or name not in _OPTIONAL}
        if self.physics is not None:
            fields["physics"] = text_of(self.physics)
        return fields | {"scenario": self.scenario_name}


FIELDS = {item.name: item for item in dataclasses.fields(Settings)}


def _can_have(critic: str, settings: Values) -> bool:
    """Whether a critic goes with the algorithm, and with any policy and power rule that are set."""
    is_known = any(critic in each for each in ALGORITHMS[settings["algo"]].critics.values())
    fits_the_power = critic != "rollout" or settings.get("power") != "minimal"
    return critic == "learned" or (is_known and fits_the_power and settings.get("policy") != "mlp")


def _kinds_of_run(settings: Values, kind: Kind, has_utility: bool) -> dict[str, Any]:
    """For each key in an algorithm's `defaults` and `updates`, whether it applies to this run."""
    is_soap = settings.get("optimizer") == "soap"
    return {
        "utility": has_utility and settings["policy"] == "shared",
        "physics fine-tuning": kind is CLUSTERS and "init" in settings,
        "device fine-tuning": "init" in settings and settings["critic"] == "device",
        "fine-tuning": "init" in settings,
        "device critic": settings["critic"] == "device",
        "stock network": settings["policy"] == "mlp",
        "env reward": settings["reward"] == "env",
        "computed critic": settings["critic"] != "learned",
        "physics": kind is CLUSTERS,
        "one TTI": not kind.over_time,
        "soap on one TTI": is_soap and not kind.over_time,
        "soap": is_soap,
        "any": True,
    }


def _completed(fields: Values, kind: Kind, has_utility: bool) -> dict[str, Any]:
    """These fields with defaults for those that are `None`. An earlier layer wins over a later."""
    given = {name: value for name, value in fields.items() if value is not None}
    theirs: Values = {}
    if "init" in given and not given.keys() >= {*_OF_WEIGHTS, "critic"}:
        with files.naming("init"):
            folder = run_files.folder_of(given["init"], given.get("power"))
            theirs = folders.read_record(folder)["settings"]
    recipe = RECIPES[kind]
    layers: Any = ChainMap(
        given,
        {name: theirs[name] for name in _OF_WEIGHTS if name in theirs},
        {"algo": "ppo", "policy": "shared", "power": kind.power, "reward": "values"},
        {"validation_ttis": recipe.validation_count, "test_ttis": recipe.test_count},
    )
    algorithm = ALGORITHMS[checks.choice("algo", layers["algo"], ALGORITHMS)]

    critic = algorithm.critics.get(kind, ("learned",))[-1 if "init" in given else 0]
    if algorithm.keeps_critic and critic != "learned":
        critic = theirs.get("critic", "learned")
    is_usable = layers["reward"] != "env" and not has_utility and _can_have(critic, layers)
    layers.maps.append({"critic": critic if is_usable else "learned"})

    for table in (algorithm.defaults, algorithm.updates):
        applies = _kinds_of_run(layers, kind, has_utility)
        layers.maps += [values for name, values in table.items() if applies[name]][:1]
    layers.maps += [FINE_TUNING, COMMON] if "init" in given else [COMMON]

    every = max(checks.integer("steps", layers["steps"], 1, 10**12) // _FEWEST_RECORDS, 1)
    envs = max(every // _STEPS_BETWEEN_RECORDS, _FEWEST_ENVS)
    for name, most in (("checkpoint_every", every), ("envs", envs)):
        if name not in given:
            given[name] = min(most, layers[name])
    if kind is CLUSTERS:
        is_as_named = not given.get("changes") and "physics" not in given
        counts = solving_time.problem_counts(
            given["scenario"] if is_as_named else None, layers["steps"]
        )
        layers.maps.insert(1, dict(zip(("validation_ttis", "test_ttis"), counts, strict=True)))
    return dict(layers)


def _with_later_fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings, with what earlier releases used for the fields that they lack."""
    optimizer = "soap" if stored.get("critic") == "device" else "adam"
    defaults = {name: item.default for name, item in FIELDS.items()}
    return {**defaults, "critic": "learned", "optimizer": optimizer, **stored}


def read_settings(folder: Path) -> tuple[Settings, dict[str, Any]]:
    """A run's settings, and the record of its source of TTIs."""
    record = folders.read_record(folder)
    kind = folders.read_kind(folder)
    with files.naming(folder / run_files.SETTINGS):
        stored = checks.record("settings", record["settings"], ["algo"], FIELDS)
        settings = Settings(**_completed(_with_later_fields(stored), kind, has_utility=False))
        checks.text("scenario", settings.scenario)
        return settings, checks.record("source", record["source"], ())


def help_of(name: str) -> str:
    """What the docstring of `Settings` says of a field, which is also its flag's help."""
    found = re.search(rf"^( +){name}: (.*(?:\n\1 +.*)*)", Settings.__doc__ or "", re.MULTILINE)
    return " ".join(found[2].split()) if found else ""
