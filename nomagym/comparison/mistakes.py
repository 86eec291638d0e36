"""The records of an explanation: the decisions that lost something, and their states."""

from typing import NamedTuple

from nomagym.allocation import Grant
from nomagym.physics.problem import ClusterTTI
from nomagym.tti import TTI

# The kinds of mistake. One that fits several is of the first.
NO_ANSWER = "gave no valid answer"
ILLEGAL = "took an illegal action"
ONE_LINK = "left an A device with one link"
TOO_EARLY = "moved on too early"
TOO_LATE = "should have moved on"
WRONG_PARTNER = "chose the wrong partner"
WRONG_OPENING = "opened a sub-carrier with the wrong request"

PLACES = ("first third", "middle third", "last third")


class Mistake(NamedTuple):
    """One decision that lost something.

    Attributes:
        problem: the index of its problem.
        step: the index of its step in that episode.
        action: what the policy did; `None` if it failed on the whole problem.
        best_actions: all the actions that would have lost nothing.
        regret: the best return that was within reach before it, less that after it.
        kind: such as `"moved on too early"`.
        slice: that of the request that was granted, or `None` if none was.
        link: likewise its link.
        place: the third of the episode that it is in.
        subcarrier: the one that was being filled.
        did: the action, in words.
        best: the best actions, in words.
    """

    problem: int
    step: int
    action: int | None
    best_actions: tuple[int, ...]
    regret: float
    kind: str
    slice: str | None
    link: str | None
    place: str
    subcarrier: int
    did: str
    best: tuple[str, ...]


def costliest_first(mistakes: list[Mistake]) -> list[Mistake]:
    """Regrets that differ only by rounding stay in the order of play."""
    return sorted(mistakes, key=lambda mistake: -round(mistake.regret, 9))


def best_in_words(mistake: Mistake, most: int) -> str:
    """At `most` so many of its best actions, and the number of any others."""
    words = ", ".join(mistake.best[:most])
    if len(mistake.best) > most:
        words += f" and {len(mistake.best) - most} more"
    return words


class Situation(NamedTuple):
    """The state in which a mistake was made. Its grants have no powers.

    Attributes:
        granted: all so far, also of A devices that have only one link.
        did: the grant that the policy chose, or `None` if it granted nothing.
        best: those of the best actions that are grants.
        power_left: the share of the budget that was left.
    """

    mistake: Mistake
    problem: TTI | ClusterTTI
    granted: list[Grant]
    did: Grant | None
    best: list[Grant]
    power_left: float
