"""Draw learning curves: shares against steps, with seeds grouped and baselines as lines."""

from argparse import ArgumentParser, Namespace

import agents
from nomagym.views.figure_result import SUFFIXES
from nomagym_cli import outputs


def add_arguments(parser: ArgumentParser) -> None:
    text = "a run folder, or one that a Recorder wrote; NAME=FOLDER labels it"
    parser.add_argument("folders", nargs="+", metavar="FOLDER", help=text)
    parser.add_argument("--reference", action="store_true", help="add nomagym's own curves")
    text = "those to draw as lines, as in as-bep,ilp (default: the best two, and as-bep)"
    parser.add_argument("--baselines", metavar="NAMES", help=text)
    outputs.add_arguments(parser, SUFFIXES)


def run(arguments: Namespace) -> None:
    out = outputs.Outputs(arguments.out, SUFFIXES)
    curves = agents.curves(arguments.folders, arguments.reference, baselines=arguments.baselines)
    out.deliver_result(curves, arguments.json)
