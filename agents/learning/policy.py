"""`SharedPolicy`: our network as a policy for Stable-Baselines3's PPO algorithms."""

from typing import Any

import torch
from gymnasium.spaces import Box, Discrete
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from agents.learning.action_laws import EffectiveEntries, MaskedChoices
from agents.learning.network import SharedNetwork, kind_and_widths
from nomagym import InputError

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
        kind_and_widths(observation_space)  # refuses a space that is not ours
        self.width = width
        if kwargs.pop("use_sde", False):
            raise InputError("use_sde: SharedPolicy has no state-dependent noise; leave it out")
        self._first_log_std = kwargs.pop("log_std_init", FIRST_LOG_STD)
        # The parent class knows only discrete actions, so it builds for a stand-in.
        stand_in = action_space if isinstance(action_space, Discrete) else Discrete(1)
        self._true_action_space = action_space
        super().__init__(observation_space, stand_in, lr_schedule, **kwargs)

    @property
    def _law(self) -> type[EffectiveEntries | MaskedChoices]:
        return EffectiveEntries if isinstance(self.action_space, Box) else MaskedChoices

    def make_network(self) -> nn.Module:
        """The module from observations to scores and values. It becomes `self.network`."""
        return SharedNetwork(self.observation_space, self.width)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = self.make_network()
        self.action_space = self._true_action_space
        for name, first_value in self._law.parameters(self._first_log_std).items():
            self.register_parameter(name, nn.Parameter(first_value))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        if self.optimizer_class is torch.optim.Adam and not options.get("foreach"):
            options.setdefault("fused", True)  # several times quicker on so many small layers
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def __getattr__(self, name: str) -> Any:
        if name in _OFF_POLICY_PARTS and name not in self._modules:
            raise _WrongAlgorithmError(
                "policy: SharedPolicy serves MaskablePPO, PPO, A2C and TRPO. For DQN take "
                'agents.MaskedDQN, and give SAC or TD3 their own "MultiInputPolicy"'
            )
        return super().__getattr__(name)

    def _require_usable(self, obs: Any) -> None:
        """Checked at the first step of training, since any model that was saved must still load."""
        if type(self).make_network is SharedPolicy.make_network:
            for name, usual in _UNUSED_OPTIONS.items():
                if getattr(self, name) != usual:
                    raise InputError(f"{name}: SharedPolicy has no use for it; set only its width")
        if type(self.network) is SharedNetwork:
            self.network.require_usable(obs)
        self._has_been_checked = True

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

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
        law = self._law(self, obs, action_masks)
        actions = law.get_actions(deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, law.values.reshape(-1, 1), law.log_prob(actions)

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
        law = self._law(self, obs, action_masks)
        return law.values.reshape(-1, 1), law.log_prob(actions), law.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        """The law of the actions for the observations `obs`, within any `action_masks`."""
        return self._law(self, obs, action_masks).for_the_library()

    def predict_values(self, obs: Any) -> Tensor:
        """The values of the states in the observations `obs`."""
        values: Tensor = self._law(self, obs, None).values
        return values.reshape(-1, 1)
