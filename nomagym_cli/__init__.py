"""The `nomagym` command: arguments and printing. `main` is its only public name."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import nomagym
from nomagym.basics import checks, name_clashes
from nomagym.views.text import printable
from nomagym_cli import interrupts, options

__all__ = ["main"]

# Each is a module of this package.
_OF_THE_SUITE = ("score", "tasks")
_COMMANDS = ("train", *_OF_THE_SUITE, "compare", "sweep", "curves", "solve", "reproduce", "export")


class _StoreOnce(argparse.Action):
    """Stores a flag's value, and warns if that replaces another value of the same flag."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = vars(namespace).setdefault("flags_given", {}).setdefault(self.dest, value)
        if earlier != value:
            checks.warn(
                "%s takes one value, so %s is used, and %s has no effect", flag, value, earlier
            )
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def add_argument(self, *names: Any, **options: Any) -> argparse.Action:
        self.register("action", None, _StoreOnce)  # the action of a flag that names none
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        raise nomagym.InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    # Without abbreviations, a new flag can never break a command line that works today.
    parser = _Parser(
        prog="nomagym",
        description="Learn and benchmark NOMA resource allocation against the proven optimum.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nomagym {nomagym.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"nomagym_cli.{name}")
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):  # a terminal's code page may lack users' letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        name_clashes.require_ours(*name_clashes.NAMES)  # before the commands import them
        arguments = _parser().parse_args(argv)
        arguments.words = sys.argv[1:] if argv is None else argv
        with interrupts.promptly():
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (nomagym.InputError, OSError, options.NoScoreError) as error:
        print(f"nomagym: error: {printable(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, options.NoScoreError) else 2
    except KeyboardInterrupt as stop:
        print(f"\nnomagym: interrupted{''.join(f'; {a}' for a in stop.args)}", file=sys.stderr)
        return interrupts.STATUS
    return 0
