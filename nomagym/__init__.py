"""NOMA network slicing as a Gymnasium environment. Importing it registers `NomaSlice-v0`.

The names in `__all__` are the public ones.
"""

import sys

import gymnasium

from nomagym.allocation import Allocation, Grant, Scheduler
from nomagym.basics import checks
from nomagym.basics.checks import InputError
from nomagym.comparison import intervals, outcome
from nomagym.comparison.evaluation import evaluate
from nomagym.comparison.results import Comparison
from nomagym.device import Device
from nomagym.engine.columns import CELL_COLUMNS, REQUEST_COLUMNS
from nomagym.problem import Problem, Request
from nomagym.scenario import Scenario
from nomagym.trace import Trace
from nomagym.tti import TTI
from nomagym.verification import verify

__version__ = "0.1.0"

__all__ = [
    "CELL_COLUMNS",
    "REQUEST_COLUMNS",
    "TTI",
    "Allocation",
    "Comparison",
    "Device",
    "Grant",
    "InputError",
    "Problem",
    "Request",
    "Scenario",
    "Scheduler",
    "Trace",
    "evaluate",
    "verify",
]

# Stored pickles name these modules as they were.
sys.modules.update(
    {f"nomagym.{m.__name__.rpartition('.')[2]}": m for m in (checks, intervals, outcome)}
)

gymnasium.register(
    "NomaSlice-v0",
    entry_point="nomagym.env:NomaSliceEnv",
    vector_entry_point="nomagym.vector:NomaSliceVectorEnv",
)
