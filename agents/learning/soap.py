"""SOAP, our default optimiser. Importing its library takes a second or two."""

from typing import Any

from pytorch_optimizer import SOAP
from torch import Tensor


class Soap(SOAP):
    """Adam in the eigenbasis of each layer's gradients, so it allows for inputs that correlate.

    It needs about a third as many steps as Adam on our network. The defaults were tuned on
    validation seeds.
    """

    def __init__(self, params: Any, lr: float, **options: Any) -> None:
        tuned: Any = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_frequency": 10}
        tuned["max_precondition_dim"] = 512  # the stock network's inputs are far too many
        super().__init__(params, lr, **tuned | options)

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
