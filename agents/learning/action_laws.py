"""The distribution of `SharedPolicy`'s actions for a batch, with the states' values.

There is one class for discrete actions and one for power control, with the same methods.
"""

from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from torch import Tensor
from torch.distributions import Normal

from agents.learning.heads import ILLEGAL
from nomagym.compiled import IN_DEVICE


class MaskedChoices:
    """A softmax over the legal actions. The library's is slower, since it checks its input."""

    def __init__(self, policy: Any, obs: Any, action_masks: Any) -> None:
        if "action_mask" not in obs:  # the environment has `observe_mask=False`
            size, rows = obs["requests"].shape[:2]
            obs = {**obs, "action_mask": torch.ones(size, rows + 1, device=policy.device)}
        scores, self.values = policy.network(obs)
        if action_masks is not None:
            legal = torch.as_tensor(action_masks, dtype=torch.bool, device=scores.device)
            scores = torch.where(legal.reshape(scores.shape), scores, ILLEGAL)
        self._policy = policy
        self._scores: Tensor = scores
        self._log_probs: Tensor = self._scores.log_softmax(1)

    @staticmethod
    def parameters(first_log_std: float) -> dict[str, Tensor]:
        """What it learns beside the network."""
        return {}

    def get_actions(self, deterministic: bool) -> Tensor:
        if deterministic:
            return self._scores.argmax(1)
        # Gumbel's trick. The noise is bounded, so it can never lift an illegal action.
        uniform = torch.rand_like(self._scores).clamp_(1e-20, 1 - 1e-7)
        return (self._scores - (-uniform.log()).log()).argmax(1)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_probs.gather(1, actions[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(self._scores.softmax(1) * self._log_probs).sum(1)

    def for_the_library(self) -> Any:
        """The same law as one of Stable-Baselines3's distributions."""
        return self._policy.action_dist.proba_distribution(action_logits=self._scores)


class EffectiveEntries(DiagGaussianDistribution):
    """Normal actions, whose log-probability, entropy and divergence count only some entries.

    The entries of a device with nothing to send have no effect, and would only add noise.
    """

    def __init__(self, policy: Any, obs: Any, action_masks: Any) -> None:
        means, self.values = policy.network(obs)
        super().__init__(means[0].numel())
        rows = obs["devices"]
        needed = [IN_DEVICE.in_reach, IN_DEVICE.uplink_needed, IN_DEVICE.downlink_needed]
        counted = rows[:, :, needed] * rows[:, :, IN_DEVICE.in_reach, None]
        self._counted: Tensor = counted.flatten(1)
        self._whole = Normal(means.flatten(1), policy.log_std.exp().repeat(means.shape[1]), False)
        # The others are standard normal here, whatever the weights, so they never diverge.
        spread = (policy.log_std * counted).exp().flatten(1)
        self.distribution = Normal(self._whole.mean * self._counted, spread, False)

    @staticmethod
    def parameters(first_log_std: float) -> dict[str, Tensor]:
        return {"log_std": torch.full((3,), float(first_log_std))}

    def log_prob(self, actions: Tensor) -> Tensor:
        each: Tensor = self._whole.log_prob(actions.flatten(1))  # type: ignore[no-untyped-call]
        return (each * self._counted).sum(1)

    def entropy(self) -> Tensor:
        each: Tensor = self._whole.entropy()  # type: ignore[no-untyped-call]
        return (each * self._counted).sum(1)

    def sample(self) -> Tensor:
        return torch.normal(self._whole.mean, self._whole.stddev).detach()

    def mode(self) -> Tensor:
        return self._whole.mean

    def for_the_library(self) -> Any:
        return self
