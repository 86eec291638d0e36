"""The public way to `values/`. Importing this loads no solver."""

from typing import Any

from baselines.running import check_options
from nomagym.basics.arrays import Floats


def state_value(env: Any, *, time_limit: float | None = None) -> float:
    """The best return that can still be earned from an environment's present state.

    It is proven, or else there is a warning. The environment is left as it is.

    Args:
        env: `NomaSlice-v0` or `NomaCluster-v0`, with any wrappers. Rewards are those of the
            environment inside them. A physics must not have a `worth` of its own.
        time_limit: in seconds; by default none.

    Example:
        >>> env = gym.make("NomaSlice-v0", scenario="tight")
        >>> observation, info = env.reset(seed=0)
        >>> baselines.state_value(env), baselines.solve(env.unwrapped.tti, "ilp").objective
        (7.25, 7.25)
    """
    from baselines.values import states

    check_options(0, time_limit, None)
    return states.state_value(env, time_limit)


def action_values(env: Any, *, time_limit: float | None = None) -> Floats:
    """For each action, the best return that can still be earned with it, its own reward included.

    They are proven, or else there is a warning. The environment is left as it is.

    Args:
        env: as in `state_value`.
        time_limit: in seconds, for all of them; by default none.

    Returns:
        An array by action, with minus infinity for each that is illegal. The best actions have
        exactly the same value.

    Example:
        >>> env = gym.make("NomaSlice-v0", scenario="tight")
        >>> observation, info = env.reset(seed=0)
        >>> values = baselines.action_values(env)
        >>> best_actions = (values == values.max()).nonzero()[0]
    """
    from baselines.values import states

    check_options(0, time_limit, None)
    return states.action_values(env, time_limit)
