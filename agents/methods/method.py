"""`Method`: one row of a table of results, before it is played."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from agents.methods.players import Baseline, Bound, Player
from nomagym import InputError
from nomagym.basics.checks import NotApplicableError
from nomagym.suite.results import Budget

Players = tuple[Player, ...]  # one for each training seed


@dataclass(frozen=True)
class Method:
    """Whatever a user has asked to be measured under one label.

    Attributes:
        words: what the user wrote for it, by which a journal knows it again.
        players: its training seeds, if they are the same on any problems.
        by_task: or else those for each task of the suite; or as text, why it has none there.
        elsewhere: why it has none on any other task.
        is_stored: whether its answers are read from files.
        self_reported: whether those are result files, whose times cannot be checked.
        budget: only for a learner.
        validation: if it is stored: whether its answers are to validation problems.
        remarks: by task, what a reader must know of how its players were chosen.
    """

    label: str
    words: str
    players: Players = ()
    by_task: Mapping[str, Players | str] = field(default_factory=dict)
    elsewhere: str = ""
    is_stored: bool = False
    self_reported: bool = False
    budget: Budget | None = None
    validation: bool = False
    remarks: Mapping[str, list[str]] = field(default_factory=dict)

    @property
    def baseline(self) -> str | None:
        """Its name among our baselines, if it is one."""
        if len(self.players) == 1 and isinstance(self.players[0], Baseline | Bound):
            return self.players[0].name
        return None

    @property
    def is_trained_here(self) -> bool:
        """Whether it is a learner that is still to be trained."""
        return self.budget is not None and not self.is_stored

    def players_on(self, task: str | None) -> Players:
        """Its training seeds on a task of the suite, or with `None` on any scenario."""
        if self.players:
            return self.players
        if task is None and not self.by_task:
            raise InputError(f"method {self.label}: {self.elsewhere}")
        if task is None:
            raise InputError(f"method {self.label} is for the suite's tasks; use nomagym score")
        found = self.by_task.get(task, self.elsewhere)
        if isinstance(found, str):
            raise NotApplicableError(found)
        return found

    def all_players(self, tasks: Iterable[str]) -> list[Player]:
        """Those that play any of these tasks."""
        by_task = [self.by_task.get(task, ()) for task in tasks]
        others = [player for each in by_task if not isinstance(each, str) for player in each]
        return [*self.players, *others]


def inputs_of(methods: Iterable[Method], tasks: Iterable[str] = ()) -> list[Path]:
    """The files that some methods are known to use, on any problems or on these tasks."""
    tasks, found = list(tasks), []
    for method in methods:
        for player in method.all_players(method.by_task if method.is_stored else tasks):
            found += [*player.sources(), *player.named_files()]
    return found


def with_unique_labels(methods: list[Method]) -> list[Method]:
    """The same methods. Where one shares its label with a stored result, the latter gives way."""
    labels: dict[int, str] = {}
    for index in sorted(range(len(methods)), key=lambda index: methods[index].self_reported):
        method, label = methods[index], methods[index].label
        while label in labels.values():
            label += f" ({method.words})" if method.self_reported else "'"
        labels[index] = label
    return [replace(method, label=labels[index]) for index, method in enumerate(methods)]
