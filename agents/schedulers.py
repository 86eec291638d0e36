"""From the names that users type to schedulers, and the comparison of those."""

import dataclasses
import importlib
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import baselines
from agents import acting, run_source, runs
from agents.hybrid import Hybrid, load_any
from agents.settings import TEST_COUNTS
from baselines import names
from nomagym import TTI, Allocation, Comparison, InputError, Scheduler, evaluate
from nomagym.basics import checks, seeds
from nomagym.sources import SourceLike, gives_timelines
from nomagym.traffic.timeline import require_given_power

_BASELINES = baselines.NAMES + baselines.TRAFFIC_NAMES
BOUND = "bound"

Method = str | os.PathLike[str] | Scheduler


@dataclass(frozen=True)
class Options:
    """What named methods are built with. `power=None` lets each agent keep its own rule."""

    power: str | None = None
    samples: int = 1
    seed: int = 0
    time_limit: float | None = None
    solver: Any = None
    traffic: bool = False


class _Imported:
    """A user's `module:function`. A copy sent to another process imports it there."""

    def __init__(self, spec: str, folder: str) -> None:
        self._spec, self._folder = spec, folder
        module, _, name = spec.rpartition(":")
        if module.endswith(".py"):
            path = Path(folder, module)
            folder, module = str(path.parent), path.stem
        if folder not in sys.path:
            sys.path.append(folder)
        try:
            self._function = getattr(importlib.import_module(module), name)
        except Exception as error:
            raise InputError(f"method {spec!r}: {type(error).__name__}: {error}") from error
        if not callable(self._function):
            raise InputError(f"method {spec!r} is not a function")
        self.power = getattr(self._function, "power", "given")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Imported, (self._spec, self._folder)

    def reset(self) -> None:
        if callable(reset := getattr(self._function, "reset", None)):
            reset()

    def __call__(self, tti: TTI) -> Allocation:
        allocation: Allocation = self._function(tti)
        return allocation


def scheduler(method: Method, options: Options) -> Scheduler:
    """A baseline, a shipped agent, a run folder or `module:function`. `AGENT@N` takes N samples."""
    if callable(method):
        return method
    name, samples = str(method), options.samples
    if name == BOUND and options.traffic:
        return baselines.bound  # type: ignore[return-value]
    if name in _BASELINES:
        solving = options.seed, options.time_limit, options.solver
        return names.scheduler(name, options.traffic, options.power or "given", *solving)
    stem, _, suffix = name.rpartition("@")
    if stem and suffix.isdecimal() and not os.path.isdir(name):
        name, samples = stem, int(suffix)
    if runs.is_shipped(name) or os.path.isdir(name):
        exact = {"time_limit": options.time_limit, "solver": options.solver}
        return load_any(name, options.power, samples, options.seed, **exact)
    if ":" in name:
        return _Imported(name, os.getcwd())
    advice = checks.hint(name, [*_BASELINES, *runs.SHIPPED_NAMES])
    raise InputError(f"unknown method {checks.shown(name)}, and no such run folder; {advice}")


def _grouped(methods: Iterable[Method], options: Options) -> dict[str, list[Scheduler]]:
    """Schedulers by label. Runs that differ only in their seed share one."""
    groups: dict[Any, dict[str, Scheduler]] = {}
    for method in methods:
        made = scheduler(method, options)
        label = getattr(method, "__name__", repr(method)) if callable(method) else str(method)
        key: Any = id(method) if callable(method) else label
        if (
            isinstance(made, acting.Agent | Hybrid)
            and os.path.isdir(label)
            and not runs.is_shipped(label)
        ):
            source = runs.read_settings(Path(label))[1]
            key = (dataclasses.replace(made.settings, seed=0), repr(source))
            earlier: Iterable[Any] = groups.get(key, {}).values()
            if any(agent.settings.seed == made.settings.seed for agent in earlier):
                key = label
        groups.setdefault(key, {})[label] = made
    labelled: dict[str, list[Scheduler]] = {}
    for group in groups.values():
        label = next(iter(group))
        if len(group) > 1:
            label = f"{label} and others ({len(group)} seeds)"
        while label in labelled:
            label += "'"
        labelled[label] = list(group.values())
    return labelled


def compare(
    methods: Iterable[Method] | Mapping[str, Method | list[Method]],
    scenario: SourceLike,
    ttis: int | None,
    options: Options,
    **running: Any,
) -> Comparison:
    """Evaluate methods on the scenario's test problems, with the optimum or the bound added."""
    if ttis is not None:
        checks.integer("ttis", ttis, 1, 1_000_000)
    if options.power is not None:
        checks.choice("power", options.power, baselines.CEILING)
    source = run_source.resolve(scenario)
    options = dataclasses.replace(options, traffic=gives_timelines(source))
    if isinstance(methods, Mapping):
        named = {
            label: [scheduler(m, options) for m in (value if isinstance(value, list) else [value])]
            for label, value in methods.items()
        }
    else:
        named = _grouped([methods] if isinstance(methods, str) else methods, options)
    rules = [str(getattr(s, "power", None)) for group in named.values() for s in group]
    power = options.power or ("minimal" if "minimal" in rules else "given")
    if options.traffic:
        require_given_power(power)
    ceiling = BOUND if options.traffic else baselines.CEILING[power]
    named.setdefault(ceiling, [scheduler(ceiling, options)])
    name = run_source.name_of(scenario)
    held_out = source.held_out(seeds.TEST, ttis or TEST_COUNTS[options.traffic])
    return evaluate(named, held_out, optimum=ceiling, title=f"{name}, {power} power", **running)
