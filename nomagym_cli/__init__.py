"""The `nomagym` command: arguments and printing. `main` is its only public name."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

# Our own packages take half a second to import. So they are imported inside `main`, where Ctrl-C
# gives one line and no traceback.

__all__ = ["main"]

# Each is a module of this package.
_OF_THE_SUITE = ("score", "tasks")
_MEASURING = ("compare", "explain", "sweep", "curves")
_COMMANDS = ("train", *_OF_THE_SUITE, *_MEASURING, "solve", "reproduce", "export")
_NEGATIVE = re.compile(r"-([\d.∞]|inf|nan)", re.IGNORECASE)


class _StoreOnce(argparse.Action):
    """Stores a flag's value, and warns if that replaces another value of the same flag."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = vars(namespace).setdefault("flags_given", {}).setdefault(self.dest, value)
        if earlier != value:
            from nomagym.basics import checks

            checks.warn(
                "%s takes one value, so %s is used, and %s has no effect", flag, value, earlier
            )
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def add_argument(self, *names: Any, **options: Any) -> argparse.Action:
        self.register("action", None, _StoreOnce)  # the action of a flag that names none
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        from nomagym import InputError

        raise InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    import nomagym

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
        return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt as stop:
        print(f"\nnomagym: interrupted{''.join(f'; {a}' for a in stop.args)}", file=sys.stderr)
        return 130  # as `interrupts.STATUS`, which may not be imported yet


def _run(words: Sequence[str]) -> int:
    from nomagym import InputError
    from nomagym.basics import name_clashes
    from nomagym.views.text import printable
    from nomagym_cli import interrupts, options

    try:
        name_clashes.require_ours(*name_clashes.NAMES)  # before the commands import them
        arguments = _parser().parse_args(_with_negative_values_joined(words))
        arguments.words = words
        with interrupts.promptly():
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, options.NoScoreError) as error:
        print(f"nomagym: error: {printable(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, options.NoScoreError) else 2
    return 0


def _with_negative_values_joined(words: Sequence[str]) -> list[str]:
    """`--missing -inf` as `--missing=-inf`, since argparse would take that value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
