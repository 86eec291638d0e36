"""What a model's critic makes of the states of an episode, in the environment's own units."""

from typing import Any

import numpy as np

from agents.acting import Agent
from nomagym import ClusterTTI
from nomagym.policies.private_names import is_algorithm
from nomagym.sources import Source, utility_of


def has_one(policy: Any, source: Source) -> bool:
    """Whether a policy has a critic that has learned returns on problems like these."""
    if isinstance(policy, Agent):
        is_ours = policy.settings.policy == "shared" and "critic.0.weight" in policy.weights
        knows_the_objective = policy.sees_utility == (utility_of(source) is not None)
        return is_ours and policy.settings.critic == "learned" and knows_the_objective
    if not is_algorithm(policy) or hasattr(policy.policy, "lstm_actor"):
        return False
    return hasattr(policy, "q_net") or hasattr(policy.policy, "predict_values")


def caution(policy: Any) -> str | None:
    """Why its critic may rightly differ from the exact values."""
    discount = policy.settings.discount if isinstance(policy, Agent) else policy.gamma
    return (
        f"Its critic discounts by {discount:g} a step, and they do not." if discount < 1 else None
    )


def values(policy: Any, observations: list[Any], problem: Any, source: Source) -> list[float]:
    """The critic's value of each observation."""
    import torch

    from agents.export import network_of
    from agents.learning.reward_unit import reward_unit

    if isinstance(observations[0], dict):
        batch: Any = {
            key: np.stack([each[key] for each in observations]) for key in observations[0]
        }
    else:
        batch = np.stack(observations)
    with torch.no_grad():
        if isinstance(policy, Agent):
            unit = problem.clusters.unit if isinstance(problem, ClusterTTI) else reward_unit(source)
            found = unit * network_of(policy)(batch)[1]
        elif hasattr(policy, "q_net"):
            found = policy.q_net(policy.policy.obs_to_tensor(batch)[0]).amax(1)
        else:
            found = policy.policy.predict_values(policy.policy.obs_to_tensor(batch)[0])
    return [float(value) for value in found.ravel()]
