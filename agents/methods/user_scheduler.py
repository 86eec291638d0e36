"""A user's `module:function` or `path/file.py:function` as a scheduler."""

from typing import Any

from agents.methods.user_files import UserCode
from nomagym.basics.copies import shallow_copy
from nomagym.comparison.outcome import Scoped, require_scheduler, under_power
from nomagym.policies.best_of import BestOf
from nomagym.policies.scheduler import PolicyScheduler


class UserScheduler(UserCode, Scoped):
    """A user's function, which is always called in its own surroundings.

    With `samples` it keeps the best of so many plays. A copy in a worker loads the file again.
    """

    def __init__(
        self, spec: str, folder: str, seed: int, power: str | None = None, samples: int = 1
    ) -> None:
        super().__init__("method", spec, folder, seed)
        self._as_loaded = require_scheduler(spec, self.found)
        self._power, self._samples = power, samples
        self.function = self._fitted(power, has_physics=False)

    def _fitted(self, power: str | None, has_physics: bool) -> Any:
        with self.scope():
            function = under_power(self._as_loaded, power, has_physics)
        if self._samples == 1:
            return function
        if isinstance(function, PolicyScheduler):
            return function.best_of(self._samples)
        return BestOf(function, self._samples)

    def under_power(self, power: str | None, has_physics: bool = False) -> "UserScheduler":
        """The same under this rule, if the function has no rule of its own."""
        other = self.around(self._as_loaded)
        other._power = None if has_physics else power  # a copy finds the physics in its problems
        other.function = self._fitted(power, has_physics)
        return other

    def around(self, function: Any) -> "UserScheduler":
        """Another function that this file has made, to be run in the same surroundings."""
        other = shallow_copy(self)
        other.function = other._as_loaded = function
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        return UserScheduler, (*self._arguments, self._power, self._samples)

    def __getattr__(self, name: str) -> Any:
        """The function's own `power`, `reset` and so on."""
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self.function, name)
        return (lambda *arguments: self._call(value, *arguments)) if callable(value) else value

    def __call__(self, problem: Any) -> Any:
        return self._call(self.function, problem)

    def _call(self, function: Any, *arguments: Any) -> Any:
        with self.scope():
            return function(*arguments)
