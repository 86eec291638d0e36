"""Every private name of another library that `from_policy` relies on.

A saved Stable-Baselines3 model tells how it was trained only through these. A test checks that
they exist. If a later version drops one, `from_policy` stops, since it could give a wrong score.
"""

from typing import Any, NamedTuple

from nomagym.basics.checks import InputError

LAST_SEEN, LAST_ORIGINAL = "_last_obs", "_last_original_obs"
# A model needs none of these to act, and some are large or cannot be pickled.
ONLY_FOR_TRAINING = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
# A Gymnasium wrapper keeps its arguments in these. They are shared, not copied.
WRAPPER_ARGUMENTS = ("_cached_spec", "_saved_kwargs")


class LastObservations(NamedTuple):
    """What a model remembers of the end of its training.

    Attributes:
        seen: as the model saw them. Giving it an environment, also in `load`, clears this.
        original: before `VecNormalize`. An on-policy model has them only if it had that wrapper,
            and an off-policy model always.
    """

    seen: Any = None
    original: Any = None


def is_algorithm(policy: Any) -> bool:
    """Whether this is a whole Stable-Baselines3 model, and not only its policy."""
    return any(
        base.__name__ == "BaseAlgorithm" and base.__module__.startswith("stable_baselines3")
        for base in type(policy).__mro__
    )


def last_observations(policy: Any) -> LastObservations:
    """Those of a Stable-Baselines3 model. Any other policy has none."""
    if not is_algorithm(policy):
        return LastObservations()
    if not (hasattr(policy, LAST_SEEN) and hasattr(policy, LAST_ORIGINAL)):
        raise InputError(
            "policy: this version of Stable-Baselines3 does not tell how a model was trained; "
            "upgrade nomagym, or pass a function that calls the model, and its env"
        )
    return LastObservations(getattr(policy, LAST_SEEN), getattr(policy, LAST_ORIGINAL))
