"""Packet values as a reward: loading them, paying them, and the Gymnasium wrapper that does so.

A packet's value is its weight less what it could still earn by waiting. That already allows for
later TTIs, so a learner must not look ahead as well, and each TTI is an episode of its own.
"""

import copy
import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from agents.algorithms import ALGORITHMS
from agents.recipes import RECIPES
from agents.runs import folders, run_files
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.kinds import Kind

if TYPE_CHECKING:
    from agents.acting.values import PacketValues

_DRAWS = 128  # of the channel, for the chance that a grant is delivered
_AT_A_START = {"illegal_action": False, "timeline_over": False}  # in the info of a later TTI


def load_values(which: Any, kind: Kind) -> "PacketValues":
    """The shipped values for `"values"`; or else a hybrid's, or those that a run learned from."""
    from agents.acting.values import PacketValues

    if isinstance(which, PacketValues):
        return which
    shipped_values = RECIPES[kind].shipped_values
    with files.naming("reward"):
        if shipped_values is None:
            raise InputError(f"packet values are for traffic with discrete actions, not {kind.id}")
        if which == "values":
            folder = run_files.SHIPPED / shipped_values
        elif run_files.is_shipped(which) or (
            isinstance(which, str | os.PathLike) and os.path.isdir(which)
        ):
            folder = run_files.folder_of(which, None)
        else:
            raise InputError(f"{checks.shown(which)} is not env, values, a hybrid or a run folder")
        settings = folders.read_record(folder)["settings"]
        is_hybrid = ALGORITHMS[checks.choice("algo", settings["algo"], ALGORITHMS)].learns_values
        if not (is_hybrid or (folder / run_files.VALUES).exists()):
            raise InputError(f"{which} is not a hybrid, and has no packet values")
        weights, notes = run_files.read_arrays(
            folder / (run_files.WEIGHTS if is_hybrid else run_files.VALUES)
        )
        values = PacketValues(weights)
        if values.stale and not kind.has_margins:
            raise InputError(f"{which} has values for stale reports only")
        values.steps = checks.integer(
            "steps", (settings if is_hybrid else notes).get("steps", 0), 0
        )
    # Runs of earlier releases do not note where their values came from, but their settings do.
    from_shipped = notes.get("shipped", run_files.is_shipped(settings.get("reward")))
    values.shipped = bool(from_shipped) or folder.parent == run_files.SHIPPED
    return values


def values_paid_by(env: Any) -> "PacketValues | None":
    """The packet values of an environment or a batch, behind any wrappers; or `None`."""
    while hasattr(env, "__dict__") and "packet_values" not in vars(env):
        inner = vars(env)
        env = inner.get("venv") or inner.get("env") or inner.get("envs", [None])[0]
    return getattr(env, "packet_values", None)


class Payer:
    """Turns the rewards of a batch of episodes into packet values.

    With fresh reports a delivery earns its packet's value. With stale ones a step earns the change
    in the value that its TTI is expected to deliver, which is far less noisy than what happens.
    """

    def __init__(self, episodes: Any, values: "PacketValues") -> None:
        self._episodes, self._values = episodes, values
        self._draws = episodes.channel_draws(_DRAWS) if episodes.kind.has_margins else None
        self._worth = np.zeros(episodes.requests.shape)  # of each request's packet
        self._expected, self._gained = np.zeros((2, episodes.size))
        self._rng, self._counted = np.random.default_rng(), False
        if self._draws is not None:
            episodes.before_transmitting = self._count

    def reset(self, seed: int | None) -> None:
        """Call this after the episodes have been reset."""
        if seed is not None:
            self._rng = np.random.default_rng([seed, _DRAWS])
        self._indices = self._episodes.indices()
        self._begin_ttis(np.arange(self._episodes.size))

    def pay(self, actions: Any, rewards: Any, timeline_over: Any) -> tuple[Any, Any]:
        """After a step with these actions and rewards: what it earns, and which TTIs it ended."""
        paid = np.zeros(len(rewards), np.float32)
        if self._draws is None:
            delivering = rewards.nonzero()[0]
            paid[delivering] = self._worth[delivering, np.asarray(actions)[delivering]]
        else:
            if not self._counted:  # a single environment calls the hook only at a TTI's end
                self._count()
            paid[:], self._counted = self._gained, False
        indices = self._episodes.indices()
        ended, self._indices = timeline_over | (indices != self._indices), indices
        if ended.any():
            self._begin_ttis(ended.nonzero()[0])
        return paid, ended

    def _begin_ttis(self, episodes: Any) -> None:
        self._worth[episodes] = self._values(self._episodes.copies(episodes))
        if self._draws is not None:
            self._draws.draw(episodes, self._rng)
            self._expected[episodes] = 0.0

    def _count(self) -> None:
        expected = (self._draws.chances() * self._worth).sum(1)  # type: ignore[union-attr]
        self._gained, self._expected, self._counted = expected - self._expected, expected, True


class PacketValueReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Pays packet values in place of the environment's reward, as our trainer does.

    Each TTI becomes an episode, so learn with a discount of 1. After a TTI, a `reset()` without
    a seed goes on with the same timeline, and `info["timeline_over"]` tells when that has ended.
    `nomagym.from_policy` still plays whole timelines. On `NomaSlice-v0` it changes nothing, since a
    packet that cannot wait is worth its weight.

    Args:
        env: `NomaTraffic-v0` or `NomaStale-v0`, inside no wrapper that changes its actions or
            rewards.
        values: `"values"` for the shipped ones, or a hybrid's name, or a run folder.

    Example:
        >>> env = agents.PacketValueReward(gym.make("NomaTraffic-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation, value, tti_over, _, info = env.step(info["action_mask"].argmax())
    """

    ends_each_tti = True
    _has_warned = False

    def __init__(self, env: gym.Env[Any, Any], values: str | os.PathLike[str] = "values") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, values=run_files.as_text(values))
        episodes = getattr(env.unwrapped, "_episodes", None) if isinstance(env, gym.Env) else None
        if episodes is None:
            raise InputError(
                f"env must be a single environment of nomagym, not {checks.shown(env)}; for a "
                "batch, use agents.make_vec_env(..., reward='values')"
            )
        gym.Wrapper.__init__(self, env)
        needed = episodes.kind.over_time or values != "values"
        self.packet_values = load_values(values, episodes.kind) if needed else None
        self._payer = self.packet_values and Payer(episodes, self.packet_values)
        self._next_tti: tuple[Any, dict[str, Any]] | None = None  # its observation and info

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Go on with the next TTI if one has just ended; otherwise start a new timeline.

        Args:
            seed: starts the timeline of this seed.
            options: for the environment. A `timeline` among them is started too.
        """
        waiting, self._next_tti = self._next_tti, None
        if waiting is not None and (options or {}).get("timeline") is None:
            if seed is None:
                return waiting
            if not self._has_warned:
                self._has_warned = True
                checks.warn(
                    "reset: a seed starts a new timeline, so only the first TTIs of the last one "
                    "were played. Under Minari, pass options={'minari_autoseed': False}"
                )
        observation, info = self.env.reset(seed=seed, options=options)
        if not self._payer:
            return observation, info
        self._payer.reset(seed)
        return observation, info | {"timeline_over": False}

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take an action. The episode is terminated when its TTI ends.

        Args:
            action: one of the environment's.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        if not self._payer:
            return observation, reward, terminated, truncated, info
        over = terminated or truncated
        paid, ended = self._payer.pay([action], np.array([reward]), np.array([terminated]))
        self._next_tti = None
        if ended[0] and not over:
            self._next_tti = copy.deepcopy((observation, info | _AT_A_START))
        info = info | {"timeline_over": over}
        return observation, float(paid[0]), bool(ended[0]), truncated, info

    def action_masks(self) -> Any:
        """Which actions are legal now, as MaskablePPO asks for it."""
        return self.env.get_wrapper_attr("action_masks")()
