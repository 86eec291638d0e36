"""What a learner returns or reports, as a scheduler."""

from typing import Any

from nomagym import Allocation, InputError, Task, Timeline, from_policy
from nomagym.basics import checks
from nomagym.basics.failures import described
from nomagym.comparison.outcome import OUR_PLAYERS, sees_the_future
from nomagym.comparison.timing import can_be_reset


def as_scheduler(learned: Any, task: Task) -> Any:
    """What a learner has returned, as the scheduler that a user would pass for it."""
    if not (callable(learned) or hasattr(learned, "predict")) or sees_the_future(learned):
        raise InputError(f"a learner must return a model or a policy, not {checks.shown(learned)}")
    if type(learned) in OUR_PLAYERS:  # it is what `from_policy` gave
        return learned
    if not callable(learned) or hasattr(learned, "observation_space"):  # a model
        has_env = callable(getattr(learned, "get_env", None)) and learned.get_env() is not None
        return from_policy(learned, None if has_env else task.make_env())
    return _function_as_scheduler(learned, task)


def _function_as_scheduler(function: Any, task: Task) -> Any:
    """A plain function does not say whether it takes a TTI or an observation, so it is given each.

    The problem for that is no test problem. If neither works, the error tells of both.
    """
    problem = task.scenario.sample(0)
    tti = problem.cursor().tti if isinstance(problem, Timeline) else problem
    try:
        if can_be_reset(function):
            function.reset()
        answer = function(tti)
        if isinstance(answer, Allocation):
            return function
        as_a_scheduler = f"returned {type(answer).__name__}"
    except checks.NotApplicableError:  # only a scheduler raises this
        return function
    except Exception as error:
        as_a_scheduler = f"raised {described(error)}"
    try:
        policy: Any = from_policy(function, task.make_env())
        policy(tti)
    except Exception as error:
        raise InputError(
            f"what it returned fails as a scheduler, where it {as_a_scheduler}, and as a policy, "
            f"where it raised {described(error)}"
        ) from None
    return policy
