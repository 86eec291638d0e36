"""SOAP, our default optimiser. Importing its library takes a second or two."""

import inspect
from typing import Any

from pytorch_optimizer import SOAP
from torch import Tensor

from nomagym.basics import checks


class Soap(SOAP):
    """Adam in the eigenbasis of each layer's gradients, so it allows for inputs that correlate.

    It needs about a third as many steps as Adam on our network. The defaults were tuned on
    validation seeds.
    """

    maximize = False  # for pickles of earlier releases, which lack these two
    data_format: Any = "channels_first"

    def __init__(self, params: Any, lr: float, **options: Any) -> None:
        tuned: Any = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_frequency": 10}
        tuned["max_precondition_dim"] = 512  # the stock network's inputs are far too many
        known = inspect.signature(SOAP.__init__).parameters.keys() - {"self", "params", "kwargs"}
        checks.record("optimizer_kwargs", options, (), sorted(known))  # the library ignores others
        super().__init__(params, lr, **tuned | options)

    def __getstate__(self) -> dict[str, Any]:
        """Torch keeps only its own attributes in a copy or a pickle, and SOAP has two more."""
        return super().__getstate__() | {"maximize": self.maximize, "data_format": self.data_format}

    def project(self, grad: Tensor, state: Any, *others: Any, **options: Any) -> Tensor:
        """As the library's, whose general form takes longer than our small products."""
        if grad.ndim == 1 and not len(state["Q"][0]):
            return grad
        if grad.ndim != 2 or others or options.get("merge_dims") or not all(map(len, state["Q"])):
            return super().project(grad, state, *others, **options)
        left, right = state["Q"]
        is_forward = options.get("project_type", "forward") == "forward"
        projected: Tensor = left.T @ grad @ right if is_forward else left @ grad @ right.T
        return projected

    def update_pre_conditioner(self, grad: Tensor, state: Any, step: int, **options: Any) -> None:  # type: ignore[override]
        """As the library's, and quicker in the steps that leave the eigenbasis as it is."""
        is_due = state["Q"] is None or step % state["precondition_frequency"] == 0
        if is_due or grad.ndim != 2 or options["merge_dims"] or not all(map(len, state["Q"])):
            return super().update_pre_conditioner(grad, state, step, **options)
        kept = state["shampoo_beta"]
        state["GG"][0].addmm_(grad, grad.T, beta=kept, alpha=1 - kept)
        state["GG"][1].addmm_(grad.T, grad, beta=kept, alpha=1 - kept)
        return None
