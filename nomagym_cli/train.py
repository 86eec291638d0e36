"""Train an agent, then compare it with the baselines. Defaults are in brackets."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from agents.learning import launching, starting
from agents.runs.run_files import SETTINGS
from agents.settings import FIELDS, Settings, help_of, read_settings
from nomagym import InputError
from nomagym.basics import checks, shell
from nomagym.changes import parsed
from nomagym.suite.tasks import ALL_TASKS
from nomagym_cli import options, table_flags


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: a new one under runs/")
    text = "continue this run; with no folder, continue the run in --out, or start it"
    parser.add_argument("--resume", nargs="?", const="", metavar="FOLDER", help=text)
    parser.add_argument("--task", help="a task of the suite; it sets the scenario and the power")
    options.add_changes(parser)
    for name, item in FIELDS.items():
        if name != "changes":
            shown = {"init": "NAME_OR_FOLDER", "physics": "FILE:NAME"}.get(name)
            flag = "--" + name.replace("_", "-")
            parser.add_argument(flag, type=item.metadata["type"], metavar=shown, help=help_of(name))
    table_flags.add_arguments(parser, rates=True)


def run(arguments: Namespace) -> None:
    given = _settings_given(arguments)
    folders: list[Path] = []

    def announce(folder: Path) -> None:
        folders.append(folder)
        print(f"run folder: {folder}", flush=True)

    try:
        if arguments.resume is None or _is_to_begin(arguments):
            settings = Settings(**given)
            name = f"{arguments.task}-seed{settings.seed}" if arguments.task else None
            comparison = launching.train(settings, arguments.out, True, name, announce)
        else:
            folder = _folder_to_resume(arguments)
            steps, scenario = given.pop("steps", None), given.pop("scenario", None)
            physics = given.pop("physics", None)
            _require_unchanged(given, read_settings(folder)[0].to_dict())
            comparison = launching.resume(folder, steps, scenario, physics, True, announce)
    except starting.UnsavedRunError as error:
        print(f"\n{error.comparison}", flush=True)
        raise
    except KeyboardInterrupt:
        if not folders:
            raise
        command = f"nomagym train --resume {shell.quoted(folders[0])}"
        if arguments.physics:
            command += f" --physics {shell.quoted(arguments.physics)}"
        raise KeyboardInterrupt(f"continue with: {command}") from None
    is_whole = all((folders[0] / name).exists() for name in ("curve.png", "comparison.html"))
    written = "weights, learning curve and report" if is_whole else "weights"
    print(f"\n{comparison}\n\nThe {written} are in {folders[0]}")


def _settings_given(arguments: Namespace) -> dict[str, Any]:
    arguments.scenario = table_flags.scenario(arguments)
    given = {name: value for name in FIELDS if (value := getattr(arguments, name)) is not None}
    if arguments.task is not None:
        task = ALL_TASKS[checks.choice("task", arguments.task, ALL_TASKS)]
        names_a_problem = bool(given.keys() & {"scenario", "changes", "physics"})
        has_other_power = given.get("power", task.power) != task.power
        given |= options.settings_of_task(task, names_a_problem or has_other_power)
    return given


def _is_to_begin(arguments: Namespace) -> bool:
    """Whether `--out FOLDER --resume` finds no run there, as in a cluster job's first attempt."""
    if arguments.resume or arguments.out is None:
        return False
    return not (arguments.out / SETTINGS).exists()


def _folder_to_resume(arguments: Namespace) -> Path:
    named = {Path(folder) for folder in (arguments.resume, arguments.out) if folder}
    if len(named) != 1:
        raise InputError("--resume needs one run folder: --resume FOLDER")
    return named.pop()


def _require_unchanged(given: dict[str, Any], saved: dict[str, Any]) -> None:
    for name, value in given.items():
        if name == "changes":
            if parsed(value) != parsed(saved.get("changes")):
                had = " ".join(saved.get("changes", ["none"]))
                raise InputError(f"--task or --set cannot change on --resume; the run has {had}")
        elif value != saved.get(name):
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} cannot change on --resume; the run has {saved.get(name)}")
