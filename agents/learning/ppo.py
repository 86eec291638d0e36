"""The shared-weight policy for sb3-contrib's MaskablePPO."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from agents.learning.network import RequestNetwork
from nomagym.kinds import ONE_TTI, Kind


class SharedActorCritic(MaskableMultiInputActorCriticPolicy):
    """It reads the mask from the observation, so no caller can drop it."""

    def __init__(self, *args: Any, width: int, kind: Kind = ONE_TTI, **kwargs: Any) -> None:
        self.width, self.kind = width, kind
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = RequestNetwork(self.width, self.kind)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self.network(obs)
        log_probs = scores.log_softmax(1)
        if deterministic:
            actions = scores.argmax(1, keepdim=True)
        else:
            # Gumbel's trick. The noise is bounded, so it can never lift an illegal action.
            uniform = torch.rand_like(scores).clamp_(1e-20, 1 - 1e-7)
            actions = (scores - (-uniform.log()).log()).argmax(1, keepdim=True)
        return actions[:, 0], values, log_probs.gather(1, actions)[:, 0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self.network(obs)
        log_probs = scores.log_softmax(1)
        entropy = -(scores.softmax(1) * log_probs).sum(1)
        return values, log_probs.gather(1, actions[:, None])[:, 0], entropy

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        return self.action_dist.proba_distribution(action_logits=self.network(obs)[0])

    def predict_values(self, obs: Any) -> Tensor:
        values: Tensor = self.network(obs)[1]
        return values
