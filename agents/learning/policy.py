"""`SharedPolicy`: our network as a policy for Stable-Baselines3's PPO algorithms.

Saved models name this module and class, so neither may move.
"""

from typing import Any

import torch
from gymnasium.spaces import Discrete
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from agents.learning.network import ILLEGAL, SharedNetwork, kind_of_space
from nomagym import InputError
from nomagym.compiled import IN_DEVICE

FIRST_LOG_STD = -1.5  # of continuous actions; the usual noise of 1 would drown every signal

# Stable-Baselines3's options that our network has no use for, with their defaults.
_UNUSED_OPTIONS = {
    "net_arch": {"pi": [64, 64], "vf": [64, 64]},
    "activation_fn": nn.Tanh,
    "features_extractor_class": CombinedExtractor,
    "features_extractor_kwargs": {},
    "share_features_extractor": True,
    "ortho_init": True,
}
# Off-policy algorithms look for these in their policy.
_OFF_POLICY_PARTS = ("q_net", "quantile_net", "actor")


class _WrongAlgorithmError(InputError, AttributeError):
    """An `AttributeError` too, so that `hasattr` still works."""


class _EffectiveEntries(DiagGaussianDistribution):
    """Normal actions, whose log-probability, entropy and divergence count only some entries.

    The entries of a device with nothing to send have no effect, and would only add noise.
    """

    def __init__(self, means: Tensor, log_std: Tensor, counted: Tensor) -> None:
        super().__init__(means[0].numel())
        self._counted = counted.flatten(1)
        self._whole = Normal(means.flatten(1), log_std.exp().repeat(means.shape[1]), False)
        # The others are standard normal here, whatever the weights, so they never diverge.
        spread = (log_std * counted).exp().flatten(1)
        self.distribution = Normal(self._whole.mean * self._counted, spread, False)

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


class SharedPolicy(MaskableMultiInputActorCriticPolicy):
    """`SharedNetwork` as a policy for `MaskablePPO`, or on `NomaEnergy-v0` for plain `PPO`.

    It reads the mask from the observation, so no caller can drop it, and obeys a narrower one if it
    is given that. To use another network with the same results, override `make_network`.

    It serves on-policy algorithms: `MaskablePPO`, `PPO`, `A2C` and `TRPO`. Training refuses what
    our network would misread or ignore: normalised observations, further keys in them, and options
    such as `net_arch`.

    Args:
        observation_space: the environment's. The algorithm passes this and the next two.
        action_space: the environment's.
        lr_schedule: the learning rate as a function of the share of training that is left.
        width: the size of the network's hidden layers; set it in `policy_kwargs`.
        **kwargs: Stable-Baselines3's, of which `optimizer_class`, `optimizer_kwargs` and
            `log_std_init` (-1.5) count.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> model = MaskablePPO(agents.SharedPolicy, gym.make("NomaSlice-v0"), gamma=1.0)
    """

    _has_been_checked = False

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Schedule,
        width: int = 32,
        **kwargs: Any,
    ) -> None:
        self.width, self._continuous = width, kind_of_space(observation_space).controls_power
        if kwargs.pop("use_sde", False):
            raise InputError("use_sde: SharedPolicy has no state-dependent noise; leave it out")
        self._first_log_std = kwargs.pop("log_std_init", FIRST_LOG_STD)
        # The parent class knows only discrete actions.
        known = Discrete(1) if self._continuous else action_space
        super().__init__(observation_space, known, lr_schedule, **kwargs)
        self.action_space = action_space

    def make_network(self) -> nn.Module:
        """The module from observations to scores and values. It becomes `self.network`."""
        return SharedNetwork(self.observation_space, self.width)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = self.make_network()
        if self._continuous:
            self.log_std = nn.Parameter(torch.full((3,), float(self._first_log_std)))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        if self.optimizer_class is torch.optim.Adam and not options.get("foreach"):
            options.setdefault("fused", True)  # several times quicker on so many small layers
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def __getattr__(self, name: str) -> Any:
        if name in _OFF_POLICY_PARTS and name not in self._modules:
            raise _WrongAlgorithmError(
                "policy: SharedPolicy serves MaskablePPO, PPO, A2C and TRPO. Give DQN, SAC or TD3 "
                'their own "MultiInputPolicy"'
            )
        return super().__getattr__(name)

    def _require_usable(self, obs: Any) -> None:
        """Checked at the first step of training, since any model that was saved must still load."""
        if type(self).make_network is SharedPolicy.make_network:
            for name, usual in _UNUSED_OPTIONS.items():
                if getattr(self, name) != usual:
                    raise InputError(f"{name}: SharedPolicy has no use for it; set only its width")
        if type(self.network) is SharedNetwork:
            for key in obs.keys() - {"requests", "devices", "cell", "action_mask"}:
                raise InputError(
                    f"observation: SharedPolicy would never read the key {key!r}; override "
                    "make_network to use it"
                )
            self.network.require_raw(obs)
        self._has_been_checked = True

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def _scores_and_values(self, obs: Any, action_masks: Any) -> tuple[Tensor, Tensor]:
        if "action_mask" not in obs:  # the environment has `observe_mask=False`
            size, rows = obs["requests"].shape[:2]
            obs = {**obs, "action_mask": torch.ones(size, rows + 1, device=self.device)}
        scores, values = self.network(obs)
        if action_masks is not None:
            legal = torch.as_tensor(action_masks, dtype=torch.bool, device=scores.device)
            scores = torch.where(legal.reshape(scores.shape), scores, ILLEGAL)
        return scores, values.reshape(-1, 1)

    def _gaussian(self, obs: Any) -> tuple[_EffectiveEntries, Tensor]:
        """The distribution of continuous actions, and the values."""
        means, values = self.network(obs)
        rows = obs["devices"]
        needed = [IN_DEVICE.in_reach, IN_DEVICE.uplink_needed, IN_DEVICE.downlink_needed]
        counted = rows[:, :, needed] * rows[:, :, IN_DEVICE.in_reach, None]
        return _EffectiveEntries(means, self.log_std, counted), values.reshape(-1, 1)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Choose actions for a batch.

        Args:
            obs: the observations, as tensors.
            deterministic: whether to take the best actions, and not draw them.
            action_masks: the legal actions, if they are fewer than the observations say.

        Returns:
            The actions, the states' values, and the actions' log-probabilities.
        """
        if not self._has_been_checked:
            self._require_usable(obs)
        if self._continuous:
            distribution, values = self._gaussian(obs)
            actions = distribution.get_actions(deterministic)
            return actions.reshape(len(actions), -1, 3), values, distribution.log_prob(actions)
        scores, values = self._scores_and_values(obs, action_masks)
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
        """Judge actions that were taken.

        Args:
            obs: the observations, as tensors.
            actions: one for each.
            action_masks: as in `forward`.

        Returns:
            The states' values, the actions' log-probabilities, and the policy's entropies.
        """
        if self._continuous:
            distribution, values = self._gaussian(obs)
            return values, distribution.log_prob(actions), distribution.entropy()
        scores, values = self._scores_and_values(obs, action_masks)
        log_probs = scores.log_softmax(1)
        entropy = -(scores.softmax(1) * log_probs).sum(1)
        return values, log_probs.gather(1, actions[:, None])[:, 0], entropy

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        """The law of the actions for the observations `obs`, within any `action_masks`."""
        if self._continuous:
            return self._gaussian(obs)[0]
        scores, _ = self._scores_and_values(obs, action_masks)
        return self.action_dist.proba_distribution(action_logits=scores)

    def predict_values(self, obs: Any) -> Tensor:
        """The values of the states in the observations `obs`."""
        return (self._gaussian(obs) if self._continuous else self._scores_and_values(obs, None))[1]
