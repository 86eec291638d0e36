"""The suite's reference learners, with all their settings. Each takes a trial and returns a model.

They were tuned for the standard budget, on validation problems.
"""

from typing import Any


def ppo(trial: Any) -> Any:
    """MaskablePPO with our network."""
    raise NotImplementedError
