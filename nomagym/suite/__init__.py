"""The suite: fixed tasks, their stored ceilings, and the files in which answers travel."""

from pathlib import Path

VERSION = 1  # frozen: a later release may add a group of tasks, and never changes one
DATA = Path(__file__).with_name("data")  # `benchmarks/suite.py` makes the numbers in it
DATA_FORMAT = 1
