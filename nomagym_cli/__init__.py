"""The `nomagym` command: arguments and printing. `main` is its only public name."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import nomagym
from nomagym.views.text import printable
from nomagym_cli import compare, curves, export, interrupts, options, reproduce, solve, sweep, train

__all__ = ["main"]

_COMMANDS = {
    "train": train,
    "compare": compare,
    "sweep": sweep,
    "curves": curves,
    "solve": solve,
    "reproduce": reproduce,
    "export": export,
}


class _Parser(argparse.ArgumentParser):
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
    for name, module in _COMMANDS.items():
        about = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if hasattr(sys.stdout, "reconfigure"):  # a terminal's code page may lack users' letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        with interrupts.promptly():
            _COMMANDS[arguments.command].run(arguments)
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
