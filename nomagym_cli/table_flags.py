"""The flags that say how to read a device table. A scenario file has the same as fields."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from nomagym import InputError
from nomagym.basics import files
from nomagym.basics.scenario_files import FileWithFlags, holds_a_table, read_fields
from nomagym.device import LINKS
from nomagym.sources import SourceLike
from nomagym.tables.header import renaming
from nomagym.trace import READING

_RATES = tuple(f"{link}_rate_kbps" for link in LINKS)


def add_arguments(parser: ArgumentParser, rates: bool) -> None:
    group = parser.add_argument_group("reading a table")
    text = "the table's own name for a column, as in path_loss_db=PL; may be repeated"
    group.add_argument("--column", dest="columns", action="append", metavar="OURS=YOURS", help=text)
    group.add_argument("--slice", help="A, B or C: of every device")
    group.add_argument("--tx-power-dbm", type=float, metavar="X", help="for rssi_dbm or rsrp_dbm")
    text = "the length of a TTI: for a log's times, and for columns in ms"
    group.add_argument("--tti-seconds", type=float, metavar="X", help=text)
    group.add_argument("--encoding", help="of a text file, if not Unicode or Windows-1252")
    group.add_argument("--decimal", metavar="MARK", help="'.' or ',', if the table is ambiguous")
    text = "a level that stands for no reading, such as -200; may be repeated"
    group.add_argument("--missing", action="append", metavar="VALUE", help=text)
    group.add_argument("--sheet", help="of a workbook: its name, or its number from 1")
    if not rates:
        return
    for name in _RATES:
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=float, metavar="X", help="where the table has no such column")


def given(
    arguments: Namespace, stated: dict[str, Any], names: tuple[str, ...] = READING
) -> dict[str, Any]:
    """What a scenario file has `stated`, with the flags on top."""
    flags = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if "columns" in flags:
        earlier = stated.pop("column", None) or stated.get("columns")
        flags["columns"] = renaming(earlier) | renaming(flags["columns"])
    return stated | flags


def scenario(arguments: Namespace) -> SourceLike | None:
    """`--scenario`; with any of these flags, as a stored form that holds them."""
    names, named = READING + _RATES, arguments.scenario
    if not (flags := given(arguments, {}, names)):
        return named  # type: ignore[no-any-return]
    path, fields = Path(named or ""), {}
    if holds_a_table(path):
        fields = {"trace": path.name}
    elif path.suffix or path.is_file():
        with files.naming(path):
            fields = read_fields(path)
    if not isinstance(fields.get("trace"), str):
        flag = next(iter(flags)).replace("_", "-").replace("columns", "column")
        raise InputError(f"--{flag} is for a table, and --scenario names none")
    fields["trace"] = str((path.parent / fields["trace"]).resolve())
    return FileWithFlags(given(arguments, fields, names), str(named))
