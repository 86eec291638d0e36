"""`Explanation`: where a policy loses, as text, tables and files."""

import math
import os
import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nomagym.basics import checks, files
from nomagym.basics.version import VERSION
from nomagym.comparison.mistakes import PLACES, Mistake, Situation, best_in_words, costliest_first
from nomagym.views import figure_result, report, text

if TYPE_CHECKING:
    from nomagym.views.figures import Figure

FORMAT = 1
SUFFIXES = (".txt", *figure_result.SUFFIXES)

_COSTLIEST, _MOST_NAMED = 5, 3
_METHOD = (
    "A decision's regret is the best return that was within reach before it, less that after it. "
    "The regrets add up to the gap. Problems, steps and sub-carriers count from 0."
)
_UNPROVEN = "Some values are not proven, so the gap may be larger, and a regret at another step."


def _granted(mistake: Mistake) -> str:
    return f"{mistake.slice} {mistake.link}" if mistake.slice else "nothing"


_GROUPINGS: dict[str, Callable[[Mistake], str]] = {
    "kind of mistake": lambda mistake: mistake.kind,
    "what it granted": _granted,
    "place in the episode": lambda mistake: mistake.place,
}


@dataclass(repr=False)
class Explanation:
    """What `agents.explain` returns. Printing it gives the report.

    Attributes:
        method: the policy's label.
        title: the scenario's name.
        optima: the optimum of each problem.
        objectives: what the policy earned on each.
        actions: its actions on each.
        mistakes: a `Mistake` for each decision that lost something, in the order of play.
        critic: if it has one: for each state, the exact value and the critic's.
        proven: whether every value behind it is proven.
        validation: whether the problems are those for validation.
        remarks: what a reader must know of the policy.
        situations: internal: the states of the costliest mistakes, for their picture.

    Example:
        >>> explanation = agents.explain("greedy", "tight", ttis=5)
        >>> regret = sum(mistake.regret for mistake in explanation.mistakes)
        >>> abs(regret - explanation.gap) < 1e-9
        True
    """

    method: str
    title: str
    optima: list[float]
    objectives: list[float]
    actions: list[list[int]]
    mistakes: list[Mistake]
    critic: list[tuple[float, float]]
    proven: bool
    validation: bool
    remarks: list[str]
    situations: list[Situation] = field(compare=False)

    @property
    def gap(self) -> float:
        """The sum of the optima, less that of the policy's objectives."""
        return math.fsum(self.optima) - math.fsum(self.objectives)

    @property
    def share(self) -> float:
        """The sum of the policy's objectives over that of the optima."""
        return math.fsum(self.objectives) / math.fsum(self.optima) if any(self.optima) else 1.0

    def figure(self) -> "Figure":
        """Draw the costliest decisions: the state, what was done, and what was best."""
        from nomagym.views import regret_picture

        return regret_picture.situations(self.situations)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        parts = {
            heading: {
                name: math.fsum(m.regret for m in own) for name, own in self._groups(key).items()
            }
            for heading, key in _GROUPINGS.items()
        }
        return {
            "format": FORMAT,
            "nomagym": VERSION,
            "method": self.method,
            "title": self.title,
            "validation": self.validation,
            "proven": self.proven,
            "share": self.share,
            "gap": self.gap,
            "gap_by": parts,
            "optima": self.optima,
            "objectives": self.objectives,
            "actions": self.actions,
            "mistakes": [mistake._asdict() for mistake in self.mistakes],
            "critic": [{"exact": exact, "critic": own} for exact, own in self.critic],
            "notes": self._notes(),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report, its mistakes or its picture.

        Args:
            path: it ends in `.txt`, `.html` or `.json`; in `.csv`, which has a row for each
                mistake; or in `.png`, `.pdf` or `.svg`.
        """
        path = Path(path)
        suffix = checks.choice("file type", path.suffix.lower(), SUFFIXES)
        if suffix == ".txt":
            files.write(path, f"{self}\n")
        elif suffix == ".json":
            files.write_json(path, self.to_dict())
        elif suffix == ".csv":
            files.write_csv(path, [Mistake._fields, *map(_flat, self.mistakes)])
        elif suffix == ".html":
            from nomagym.views import html_page

            files.write(path, html_page.whole(self._heading(), self._repr_html_()))
        else:
            from nomagym.views import figures

            figures.save(self.figure(), path)

    def __repr__(self) -> str:
        summary = "\n".join(map(text.printable, self._summary()))
        tables = [text.table(rows) for rows in self._tables()]
        if self.mistakes:
            tables.append(text.table(self._costliest(), left=3))
        notes = "\n".join(map(text.printable, self._notes()))
        return "\n\n".join([text.printable(self._heading()), summary, *tables, notes])

    def _repr_html_(self) -> str:
        from nomagym.views import html_page, regret_picture

        parts = [
            f"<h3>{escape(self._heading())}</h3>",
            f"<p>{escape(' '.join(self._summary()))}</p>",
        ]
        side_by_side = "display: flex; flex-wrap: wrap; column-gap: 2rem; margin: 0"
        tables = "".join(map(report.html_table, self._tables()))
        parts.append(f'<section style="{side_by_side}">{tables}</section>')
        if self.mistakes:
            picture = html_page.image("The costliest decisions", self.figure(), wide=True)
            parts += [
                "<h4>The costliest decisions</h4>",
                picture,
                report.html_table(self._costliest()),
            ]
        if self.critic:
            title = "The critic's values against the exact ones"
            parts += [
                f"<h4>{title}</h4>",
                html_page.image(title, regret_picture.critic(self.critic)),
            ]
        return "\n".join([*parts, *(f"<p>{escape(note)}</p>" for note in self._notes())])

    def _heading(self) -> str:
        problems = "validation TTI" if self.validation else "TTI"
        if len(self.optima) != 1:
            problems += "s"
        return f"{self.method} on {self.title}: {len(self.optima)} {problems}"

    def _groups(self, key: Callable[[Mistake], Any]) -> dict[Any, list[Mistake]]:
        """The mistakes by a key, the costliest group first."""
        groups = defaultdict(list)
        for mistake in self.mistakes:
            groups[key(mistake)].append(mistake)
        return dict(sorted(groups.items(), key=lambda group: -self._part_of_the_gap(group[1])))

    def _part_of_the_gap(self, mistakes: list[Mistake]) -> float:
        return math.fsum(mistake.regret for mistake in mistakes) / (self.gap or 1)

    def _summary(self) -> list[str]:
        decisions = sum(map(len, self.actions))
        lines = [f"It has {self.share:.2%} of the optimum."]
        if not self.mistakes:
            return [f"{lines[0]} None of its {decisions:,} decisions lost anything."]
        problems = len({mistake.problem for mistake in self.mistakes})
        lines[0] += (
            f" Of its {decisions:,} decisions, {len(self.mistakes):,} lost something, in "
            f"{problems} of the TTIs. Together they lost {self.gap:.4g}."
        )
        (kind, granted), own = next(iter(self._groups(lambda m: (m.kind, _granted(m))).items()))
        what = "" if granted == "nothing" else f" ({granted})"
        return [*lines, f"The largest part, {self._part_of_the_gap(own):.0%}: it {kind}{what}."]

    def _tables(self) -> list[report.Rows]:
        if not self.mistakes:
            return []
        tables = []
        for heading, key in _GROUPINGS.items():
            groups = self._groups(key)
            if groups.keys() <= set(PLACES):
                groups = {place: groups.get(place, []) for place in PLACES}
            rows = [
                [name, f"{self._part_of_the_gap(own):.0%}", str(len(own))]
                for name, own in groups.items()
            ]
            tables.append([[heading, "of the gap", "mistakes"], *rows])
        return tables

    def _costliest(self) -> report.Rows:
        rows = [["costliest", "it did", "best was", "regret"]]
        for each in costliest_first(self.mistakes)[:_COSTLIEST]:
            where = f"TTI {each.problem}, step {each.step}"
            best = best_in_words(each, _MOST_NAMED)
            rows.append([where, each.did or each.kind, best, f"{each.regret:.4g}"])
        return rows

    def _notes(self) -> list[str]:
        notes = [] if self.proven else [_UNPROVEN]
        if self.critic:
            exact, own = np.transpose(self.critic)
            bias = float(np.mean(own - exact))
            note = (
                f"Its critic is {abs(bias):.2g} too {'high' if bias > 0 else 'low'} on average, "
                f"and varies about that by {np.std(own - exact):.2g}."
            )
            if self.mistakes:
                median = statistics.median(mistake.regret for mistake in self.mistakes)
                note += f" The median mistake costs {median:.2g}."
            notes.append(
                f"{note} A critic learns its own policy's return, so it may rightly be low."
            )
        return [*notes, *self.remarks, _METHOD]


def _flat(mistake: Mistake) -> Mistake:
    """For CSV: with each list as one cell."""
    lists: Any = {
        "best_actions": " ".join(map(str, mistake.best_actions)),
        "best": "; ".join(mistake.best),
    }
    return mistake._replace(**lists)
