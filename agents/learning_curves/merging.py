"""From the curves of many folders to one figure's worth: seeds grouped, and differences marked.

No number here depends on the order in which the folders are named.
"""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from agents.learning_curves import curve_files
from agents.learning_curves.curve_files import Curve
from agents.learning_curves.plotting import Curves
from agents.learning_curves.validation import NOT_COVERED
from agents.runs import run_files, run_source
from nomagym import InputError
from nomagym.basics import checks, files
from nomagym.comparison.intervals import Estimate, estimate

FORMAT = 1  # of the reference curves' files
_SHORT_ROLLOUT = 64  # steps
REFERENCES = run_files.SHIPPED / "reference-curves"


def curves_of(folders: Any, reference: bool | str, baselines: Any = None) -> Curves:
    """What `agents.curves` returns."""
    labelled = run_files.labelled(folders)
    by_folder, planned = {}, {}
    for label, folder in {Path(pair[1]).resolve(): pair for pair in labelled}.values():
        by_folder[Path(folder)] = curve = curve_files.read(Path(folder))
        planned[Path(folder)] = curve.settings.get("steps")
        if label is not None:
            curve.name = checks.text("label", label)
            curve.named = True
            curve.settings = {}
    for one, other in combinations(by_folder, 2):
        if not _are_alike(by_folder[one], by_folder[other]):
            raise InputError(
                f"{other} is on another scenario or power rule than {one}; draw them apart"
            )
    _rename_namesakes(by_folder)
    _set_unfinished_apart(by_folder, planned)
    curves = list(by_folder.values())
    merged = _merged(curves + _references_for(curves, reference))
    if baselines is not None:
        names = baselines.split(",") if isinstance(baselines, str) else run_files.listed(baselines)
        recorded = [*merged.baselines, merged.ceiling]
        merged.drawn = [checks.choice("baselines", name, recorded) for name in names if name]
    return merged


def _are_alike(one: Curve, other: Curve) -> bool:
    """Whether they are on one scenario. A bare `curve.csv` tells only by its ceiling."""
    if one.source and other.source:
        return run_source.are_same(one.source, other.source) and one.power == other.power
    return _have_one_ceiling(one, other)


def _have_one_ceiling(one: Curve, other: Curve) -> bool:
    return math.isclose(one.ceiling, other.ceiling, rel_tol=1e-6)


def _references_for(curves: list[Curve], reference: bool | str) -> list[Curve]:
    """The shipped curves that `reference` asks for."""
    if not isinstance(reference, str):
        if not curves:
            raise InputError("folders must name at least one")
        if not checks.flag("reference", reference):
            return []
    shipped = {}
    for path in sorted(REFERENCES.glob("*.json")):
        stored = checks.versioned("reference curves", files.read_json(path), FORMAT)
        shipped[path.stem] = [Curve.from_dict(curve) for curve in stored["curves"]]
    names = [checks.choice("reference", reference, shipped)] if reference is not True else shipped
    for name in names:
        if all(_are_alike(shipped[name][0], curve) for curve in curves):
            return shipped[name]
    if isinstance(reference, str):
        raise InputError(f"reference: those curves are on {reference}, and your folders are not")
    raise InputError(
        f"reference: nomagym has no curves for your folders' scenario, only for "
        f"{', '.join(shipped)}, each with its default fields and power rule"
    )


def _method_of(curve: Curve) -> tuple[Any, ...]:
    """What the seeds of one method have in common."""
    return curve.name, curve.pre_trained, repr(sorted(curve.settings.items()))


def _rename_namesakes(by_folder: Mapping[Path, Curve]) -> None:
    """Name curves after their paths, if nothing says that they are seeds of one method."""
    namesakes = defaultdict(list)
    for folder, curve in by_folder.items():
        if not curve.named:
            namesakes[_method_of(curve)].append(folder)
    for folders in namesakes.values():
        seeds = [by_folder[folder].seed for folder in folders]
        if len(folders) == 1 or (None not in seeds and len(set(seeds)) == len(seeds)):
            continue
        above = os.path.commonpath([curve_files.without_seed(f).parent for f in folders])
        for folder in folders:
            curve = by_folder[folder]
            curve.name = os.path.relpath(curve_files.without_seed(folder), above)
            if curve.seed is None and any(seed is not None for seed in seeds):
                curve.name += " (no seed)"


def _set_unfinished_apart(by_folder: Mapping[Path, Curve], planned: Mapping[Path, Any]) -> None:
    """Give a run that stopped early a curve of its own, so that it cannot cut the others short.

    A `Recorder` is not told how many steps are planned, so there the longest seed counts. Seeds
    that finished can differ by a rollout.
    """
    longest: dict[Any, int] = defaultdict(int)
    for curve in by_folder.values():
        longest[_method_of(curve)] = max(longest[_method_of(curve)], curve.points[-1][0])
    for folder, curve in by_folder.items():
        reached = curve.points[-1][0]
        steps = planned[folder] if isinstance(planned[folder], int) else longest[_method_of(curve)]
        slack = 0 if planned[folder] else max(steps // 10, _SHORT_ROLLOUT)
        if reached < steps - slack:
            curve.name += f" ({folder.name}, unfinished)"
            curve.cautions += (f"{folder} stopped at step {reached:,} of {steps:,}",)


def _merged(curves: list[Curve]) -> Curves:
    # Older curves do not say how many problems they had, but an equal ceiling does.
    for curve in curves:
        counts = {other.problems for other in curves if _have_one_ceiling(curve, other)} - {None}
        if curve.problems is None and len(counts) == 1:
            curve.problems = counts.pop()
    main = max(curves, key=lambda c: (c.problems or 0, bool(c.source), repr(c.levels)))
    for curve in curves:
        if curve.problems != main.problems or not _have_one_ceiling(curve, main):
            counted = f"{curve.problems:,} " if curve.problems else ""
            curve.cautions += (f"scored on {counted}problems that are not the baselines' own",)
    groups = _labelled(curves)
    over_seeds = {label: _over_seeds(seeds) for label, seeds in groups.items()}
    *baselines, ceiling = main.levels
    return Curves(
        title=_title(main),
        ceiling=ceiling,
        methods={label: points for label, (points, _) in over_seeds.items()},
        ranges={label: ranges for label, (_, ranges) in over_seeds.items()},
        counts_value_steps=any(curve.earlier_steps for curve in curves),
        seeds={label: len(seeds) for label, seeds in groups.items()},
        baselines={name: _share(main.levels[name], main) for name in baselines},
        problems={label: seeds[0].problems for label, seeds in groups.items()},
        cautions={
            label: sorted({text for curve in seeds for text in curve.cautions})
            for label, seeds in groups.items()
        },
    )


def _title(curve: Curve) -> str:
    if not curve.source:
        return "learning curves"
    counted = f", {curve.problems:,} validation problems" if curve.problems else ""
    return f"learning curves on {run_source.title_of(curve.source)}, {curve.power} power{counted}"


def _share(objective: Any, curve: Curve) -> Any:
    return objective / curve.ceiling if curve.ceiling else 0 * objective + 1.0


def _labelled(curves: list[Curve]) -> dict[str, list[Curve]]:
    """The seeds of each method. Methods of one name are told apart by what differs."""
    groups = defaultdict(list)
    for curve in curves:
        groups[*_method_of(curve), curve.problems or 0, f"{curve.ceiling:.6g}"].append(curve)
    labels: dict[Any, str] = {}
    for key in sorted(groups):
        first = groups[key][0]
        namesakes = [curve for curve in curves if curve.name == first.name]
        words = [
            f"{field} {value}"
            for field, value in first.settings.items()
            if any(other.settings.get(field, value) != value for other in namesakes)
        ]
        if not words and first.problems and any(c.problems != first.problems for c in namesakes):
            words.append(f"{first.problems:,} problems")
        label = ", ".join([first.name, *words])
        if first.pre_trained:
            label += " (pre-trained)"
        while label in labels.values():
            label += "'"
        labels[key] = label
    return {labels[key]: seeds for key, seeds in groups.items()}


def _over_seeds(seeds: list[Curve]) -> tuple[list[tuple[int, Estimate]], list[tuple[float, float]]]:
    """The mean share with its interval, and the lowest and highest share, at each step.

    The steps are those of the seed with the most points, as far as all go. Others are interpolated.
    """
    series = []
    for curve in sorted(seeds, key=lambda c: (-len(c.points), c.earlier_steps, c.points)):
        steps, objectives = np.transpose(curve.points)
        series.append((steps + curve.earlier_steps, _share(objectives, curve)))
    first = max(steps[0] for steps, _ in series)
    last = min(steps[-1] for steps, _ in series)
    if first > last:
        raise InputError(f"the seeds of {seeds[0].name} have no steps in common")
    common = np.unique(np.clip(series[0][0], first, last))
    shares = np.array([np.interp(common, *each) for each in series])
    is_covered = shares.max() <= 1 and not any(NOT_COVERED in curve.cautions for curve in seeds)
    limits = 0.0 if shares.min() >= 0 else -math.inf, 1.0 if is_covered else math.inf
    points = [
        (int(steps), estimate(own.mean(), own[None]).within(*limits))
        for steps, own in zip(common, shares.T, strict=True)
    ]
    return points, list(zip(shares.min(0).tolist(), shares.max(0).tolist(), strict=True))
