"""`from_policy`: any policy as a scheduler, so that it can be measured against the optimum."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym

from nomagym.allocation import Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.basics.copies import shallow_copy
from nomagym.basics.failures import described
from nomagym.comparison.outcome import OUR_PLAYERS
from nomagym.kinds import CLUSTERS, KINDS, ONE_TTI, Training
from nomagym.physics.problem import ClusterTTI
from nomagym.policies import private_names, torch_modes
from nomagym.policies.best_of import MAX_SAMPLES, ONLY_ONE_TTI
from nomagym.policies.calling import TEAM_ADVICE, PolicyCaller, TeamCaller
from nomagym.problem import TUPLE_ADVICE
from nomagym.traffic.timeline import AnyProblem, Timeline, ttis_of
from nomagym.tti import POWER_RULES, TTI


def from_policy(
    policy: Any,
    env: Any = None,
    *,
    power: str | None = None,
    deterministic: bool = True,
    samples: int = 1,
) -> Scheduler:
    """A scheduler that decides as the policy does in its own environment.

    It plays each problem in that environment, wrappers and all, and leaves it as it was. Where
    that cannot be done, it raises an `InputError` that names the cause. It follows a model's
    weights and normalising statistics as training goes on. Its score is the objective of those
    decisions, which differs from its return if a wrapper changes the reward.

    A saved model does not hold its wrappers, so not every mismatch can be seen. A comparison
    therefore says what the policy was played in. Check that against its training.

    Args:
        policy: a Stable-Baselines3 model, which is given the mask if it takes one, or any function
            from an observation to an action. A function with an argument `info` gets that too.
            Torch modules are played in evaluation mode, and left as they were.
        env: the environment that it was trained on, with its wrappers, or the environment's id.
            With a `parallel_env`, the policy is a function from its observations to its actions.
            You can leave it out for a model that still has its environment, or that was trained
            with no wrappers. A function without `env` is played in `NomaSlice-v0`, or under a
            physics in `NomaCluster-v0`.
        power: the power rule; by default that of `env`, or the one that a loaded model last saw.
            A function without `env` plays the rule of the comparison that it is in.
        deterministic: whether a model takes its best action, and does not draw one. A function or
            a module gets this too, if it has an argument of that name.
        samples: play one TTI so many times, and keep the best. All but the first draw their
            actions.

    Returns:
        The scheduler, for `agents.compare`, `Recorder.record` or `Timeline.play`.

    Example:
        >>> first_legal = nomagym.from_policy(lambda seen: seen["action_mask"].argmax())
        >>> allocation = first_legal(nomagym.Scenario().sample(0))
    """
    owner = getattr(policy, "__self__", None)
    if hasattr(owner, "observation_space") and getattr(policy, "__name__", "") == "predict":
        policy = owner
    has_env = callable(getattr(policy, "get_env", None))
    if env is None and not has_env and hasattr(policy, "observation_space"):
        raise InputError(
            "policy: a bare policy holds no trace of its power rule or its wrappers; pass the "
            "model itself, or the environment that it was trained on as env"
        )
    own = policy.get_env() if has_env else None
    calling: Any = PolicyCaller
    if hasattr(env, "possible_agents"):
        if not hasattr(type(env), "schedule"):
            raise InputError(f"env: it is wrapped; {TEAM_ADVICE}")
        if hasattr(policy, "observation_space"):
            raise InputError(f"policy: it acts for one device at a time; {TEAM_ADVICE}")
        calling, env = TeamCaller, env.whole
    caller = calling(policy, checks.flag("deterministic", deterministic))
    if env is None and own is not None:
        return PolicyScheduler(caller, own, power, model=policy).best_of(samples)
    return PolicyScheduler(caller, env, power).best_of(samples)


class Play(NamedTuple):
    """One episode on a TTI.

    Attributes:
        actions: as the environment got them, inside any wrappers.
        move_on: its last action.
        observations: as the policy saw them before each of its own steps.
    """

    actions: list[int]
    move_on: int
    observations: list[Any]


class PolicyScheduler:
    """What `from_policy` returns. It plays a TTI or a whole timeline as one episode.

    `model` is given if `env` is that model's own.
    """

    _has_no_rule = _has_no_env = False
    samples = 1
    last_play: Play | None = None  # inside `keeping_its_play`: the one whose answer it gave
    _keeps_its_play = False

    def __init__(
        self, caller: PolicyCaller, env: Any, power: str | None, model: Any = None
    ) -> None:
        from nomagym.policies import matching
        from nomagym.policies.wrappers import BorrowedEnv

        policy, self._caller = caller.policy, caller
        self._followed = None if model is None else (model, env, power)
        guessed = env is None or isinstance(env, str)
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)
        if guessed:
            ids = [kind.id for kind in KINDS]
            given = env and checks.choice("env", env.rpartition(":")[2], ids)
            name, rows, observe_mask = matching.bare_env(policy, given)
            env = gym.make(name).unwrapped
            env._observe_mask = observe_mask
        self._borrowed_env = borrowed_env = BorrowedEnv(env)
        kind, usual = borrowed_env.episodes.kind, borrowed_env.episodes.power
        if guessed:
            usual = matching.power_of(policy) if kind is ONE_TTI else kind.power
        self._rows = rows if guessed else borrowed_env.episodes.observed_rows
        self.power = checks.choice("power", usual if power is None else power, POWER_RULES)
        borrowed_env.episodes = borrowed_env.episodes.single_with(self._rows, self.power)
        if guessed:
            episodes = borrowed_env.episodes
            episodes.show_utility(kind is ONE_TTI and matching.sees_a_utility(policy))
            observed = episodes.observation_space(observe_mask)
            borrowed_env.spaces = [observed, episodes.action_space()]
        self._any_size = borrowed_env.plain and not hasattr(policy, "observation_space")
        is_a_function = self._any_size and not hasattr(policy, "sees_utility")
        self._takes_the_problems_columns = guessed and is_a_function and kind is ONE_TTI
        self._has_no_env = guessed and is_a_function and not given and not hasattr(policy, "kind")
        self._has_no_rule = self._takes_the_problems_columns and not (
            power or hasattr(policy, "power")
        )
        if not self._any_size:
            matching.check_spaces(policy, borrowed_env.spaces, kind.id, guessed)
        # A model that still has its environment from training remembers what it last saw there.
        if model is None or private_names.last_observations(policy).seen is None:
            matching.check_statistics(policy, borrowed_env)
        self._kind, self.takes_timelines = kind, kind.over_time
        actions = borrowed_env.episodes.action_space()
        self.illegal_actions: Any = 0 if isinstance(actions, gym.spaces.Discrete) else None
        is_learned = not is_a_function or hasattr(policy, "parameters")  # as a torch module has
        self.trained_on = Training(kind, None if guessed else borrowed_env.source, is_learned)
        self._played_in = f"is played in {borrowed_env.described()}. {caller.described()}"
        self.reset()

    @property
    def remark(self) -> str:
        """What a comparison prints of it."""
        if self.samples == 1:
            return self._played_in
        return f"{self._played_in}, and keeps the best of {self.samples} plays"

    @property
    def policy(self) -> Any:
        """The user's model or function."""
        return self._caller.policy

    @contextlib.contextmanager
    def keeping_its_play(self) -> Iterator[None]:
        """Inside, each answer sets `last_play`."""
        self._keeps_its_play = True
        try:
            yield
        finally:
            self._keeps_its_play, self.last_play = False, None

    def best_of(self, samples: int) -> "PolicyScheduler":
        """The same policy, which plays each TTI so many times."""
        if checks.integer("samples", samples, 1, MAX_SAMPLES) == self.samples:
            return self
        if self._kind.over_time:
            raise InputError(ONLY_ONE_TTI)
        other = shallow_copy(self)
        other.samples = samples
        return other

    def under_power(self, power: str | None, has_physics: bool = False) -> "PolicyScheduler":
        """The scheduler for a comparison under this rule. A policy with its own rule keeps that."""
        if has_physics:
            fitting = self._anew(None) if self._has_no_env else self
            fitting._match_environment(has_physics)
            return fitting
        if power in (None, self.power) or not self._has_no_rule:
            return self
        return self._anew(power)

    def _anew(self, power: str | None) -> "PolicyScheduler":
        return PolicyScheduler(self._caller, None, power).best_of(self.samples)

    def _follow_training(self) -> None:
        """Take the wrappers as they are now, also if the model has been given other ones."""
        if self._followed is not None:
            model, env, power = self._followed
            if (latest := model.get_env()) not in (None, env):
                illegal_actions = self.illegal_actions
                PolicyScheduler.__init__(self, self._caller, latest, power, model)
                self.illegal_actions = illegal_actions
        self._borrowed_env.copy_wrappers()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without a live episode, and with cloudpickle, since policies hold lambdas."""
        self._follow_training()
        trained_on = self.trained_on._replace(source=None)
        state = vars(self) | {"_followed": None, "trained_on": trained_on}
        with self._borrowed_env.borrowed():
            return _restored, (cloudpickle.dumps(state),)

    def reset(self) -> None:
        """Begin a timeline that is handed over TTI by TTI."""
        self._within_timeline = False

    def _match_environment(self, has_physics: bool) -> None:
        """A function with no environment of its own follows the problem. Others must fit it."""
        if has_physics == (self._kind is CLUSTERS):
            return
        if not self._has_no_env:
            what = "has a physics" if has_physics else "has no physics"
            raise checks.NotApplicableError(f"policy: it plays {self._kind.id}, and tti {what}")
        illegal_actions, name = self.illegal_actions, (CLUSTERS if has_physics else ONE_TTI).id
        PolicyScheduler.__init__(self, self._caller, name, None)
        self.illegal_actions, self._has_no_env = illegal_actions, True

    def __call__(self, problem: AnyProblem) -> Any:
        best, best_play = self._answer(problem), self.last_play
        if self.samples > 1:
            with self._caller.sampling():
                for _ in range(self.samples - 1):
                    answer = self._answer(problem)
                    if answer.objective > best.objective:
                        best, best_play = answer, self.last_play
            self.last_play = best_play
        return best

    def _answer(self, problem: AnyProblem) -> Any:
        from nomagym.envs.episodes import refusing_older_episodes

        self._match_environment(isinstance(problem, ClusterTTI))
        self._follow_training()
        whole = isinstance(problem, Timeline)
        tti = ttis_of(problem)[0]
        needed = self._borrowed_env.episodes.rows_for(tti)
        if needed > self._rows and not self._any_size:
            raise checks.NotApplicableError(
                f"policy: its spaces hold {self._rows} {self._kind.rows}, and tti has {needed}"
            )
        if self.takes_timelines and not whole:
            if self._within_timeline and (
                self._borrowed_env.remembers or self._caller.state is not None
            ):
                raise InputError(
                    "policy: it or its wrappers remember earlier TTIs, so it needs whole "
                    "timelines; pass from_policy's result itself, and not inside a function"
                )
            problem, self._within_timeline = Timeline.of_one(tti), True
        episodes = self._borrowed_env.episodes
        if episodes.observed_rows != (rows := max(needed, self._rows)):
            episodes = episodes.single_with(rows)
        if self._takes_the_problems_columns:
            episodes.show_utility(tti.utility is not None)
        episodes.fixed = problem
        with self._borrowed_env.borrowed() as env, refusing_older_episodes():
            with torch_modes.evaluating(self._caller.policy), self._advising_on_env(tti):
                self._play(env, episodes)
            return env.unwrapped.schedule if whole else episodes.allocation_for(tti)

    @contextlib.contextmanager
    def _advising_on_env(self, tti: TTI) -> Iterator[None]:
        """A function that fails on a timeline's TTI in `NomaSlice-v0` most likely wants another."""
        try:
            yield
        except Exception as error:
            is_of_a_timeline = any(device.ttis_left is not None for device in tti.devices)
            if not (self._takes_the_problems_columns and is_of_a_timeline):
                raise
            cause = error if isinstance(error, InputError) else f"it raised {described(error)}"
            raise InputError(
                f"{cause}; it was played in {ONE_TTI.id}, so if it was trained in another "
                "environment, pass that to from_policy as env"
            ) from None

    def _play(self, env: Any, episodes: Any) -> None:
        caller = self._caller
        borrowed_env = self._borrowed_env
        caller.reset()
        episodes.played = [] if self._keeps_its_play else None
        observation, info = borrowed_env.reset(episodes)
        seen: list[Any] = []
        if self._keeps_its_play:
            self.last_play = Play(episodes.played, episodes.rows, seen)
        illegal_before = getattr(env.unwrapped, "illegal_actions", 0)
        began = episodes.began
        over = not episodes.offers_a_choice()
        steps = 0
        tti_index = None
        while not over:
            first = steps == 0
            if borrowed_env.ends_each_tti and info.get("tti") != tti_index:
                first, caller.state, tti_index = True, None, info.get("tti")
            if self._keeps_its_play:
                seen.append(copy.deepcopy(observation))
            action = caller(env, observation, info, first)
            if type(env.action_space) is gym.spaces.Discrete:
                last = episodes.rows if borrowed_env.plain else int(env.action_space.n) - 1
                action = _index(action, last)
            observation, _, terminated, truncated, info = env.step(action)
            observation, steps = borrowed_env.as_policy_sees(observation), steps + 1
            over = terminated or truncated or episodes.began != began
            if truncated and not (terminated or episodes.done()[0]):
                raise InputError(
                    f"env: a wrapper such as TimeLimit cut the episode short after {steps} steps; "
                    "pass the environment without it"
                )
        if episodes.began != began or episodes.problem(0) is not episodes.fixed:
            raise InputError(
                "env: a wrapper resets it, or picks its problems; pass it without that"
            )
        if self.illegal_actions is not None:
            self.illegal_actions += env.unwrapped.illegal_actions - illegal_before


OUR_PLAYERS.append(PolicyScheduler)


def _index(action: Any, last: int) -> int:
    try:
        index = (action.item() if hasattr(action, "item") else action).__index__()
    except (AttributeError, ValueError, RuntimeError):
        index = -1
    if not 0 <= index <= last:
        advice = ""
        if isinstance(action, tuple):
            advice = TUPLE_ADVICE
        elif getattr(action, "shape", ()):
            advice = "; if these are scores, take their argmax"
        raise InputError(
            f"policy must give an action from 0 to {last}, not {checks.shown(action)}{advice}"
        )
    return int(index)


def _restored(state: bytes) -> PolicyScheduler:
    playing = object.__new__(PolicyScheduler)
    vars(playing).update(cloudpickle.loads(state))
    return playing
