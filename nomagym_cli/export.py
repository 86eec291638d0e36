"""Write an agent as an ONNX model that serves any cell size."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import agents
from nomagym_cli import outputs


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("agent", help="a shipped agent that is no hybrid, or a run folder")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="an .onnx file")
    parser.add_argument("--power", help="given (the default) or minimal: which shipped agent")


def run(arguments: Namespace) -> None:
    out = outputs.Outputs([arguments.out], [".onnx"])
    out.save(lambda path: agents.export_onnx(arguments.agent, path, power=arguments.power))
    print(f"wrote {arguments.out}")
