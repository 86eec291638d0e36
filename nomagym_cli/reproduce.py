"""Draw the paper's Figures 3, 4 and 5, and test its claims. Run it again to continue."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nomagym.basics import parallel
from nomagym_cli import options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: figures")
    parser.add_argument("--ttis", type=int, help="TTIs a point (default: 100)")
    parser.add_argument(
        "--quick", action="store_true", help="3 points an axis and 5 TTIs, into figures/quick"
    )
    options.add_parallel_options(parser, workers=parallel.cores())


def run(arguments: Namespace) -> None:
    from baselines.reproduction import reproduce

    quick = arguments.quick
    out = arguments.out or Path("figures/quick" if quick else "figures")
    ttis = (5 if quick else 100) if arguments.ttis is None else arguments.ttis
    try:
        print(reproduce(out, ttis, quick, arguments.workers, arguments.ray, progress=True))
    except KeyboardInterrupt:
        raise KeyboardInterrupt("the same command continues from here") from None
    print(f"The figures, as PNG, PDF and CSV, are in {out}")
